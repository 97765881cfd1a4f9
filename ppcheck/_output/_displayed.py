"""The base class of results."""

import os
from collections.abc import Iterable

from rich.console import Group

from ppcheck._output._report import Provenance, write_report
from ppcheck._output._view import Plot, View


class Displayed:
    """Gives a result its terminal, notebook and report forms, from the first three methods."""

    def _view(self) -> View:
        raise NotImplementedError

    def _figures(self) -> Iterable[Plot]:
        return ()

    def _provenance(self) -> Provenance:
        return Provenance()

    def __repr__(self) -> str:
        return self._view().text()

    def __rich__(self) -> Group:
        return self._view().rich()

    def _repr_html_(self) -> str:
        return self._view().html()

    def to_html(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained page: the verdict, table, plots, seed and versions.

        Parameters
        ----------
        path : str or path
            The file, which is replaced only once the whole page is ready.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from ppcheck import imputation
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "pooled.html")
        ...     imputation.pool([1.9, 2.6, 1.4], [0.6, 0.7, 0.65]).to_html(path)
        ...     "3 imputations" in path.read_text("utf-8")
        True
        """
        write_report(path, self._view(), self._figures(), self._provenance())
