"""Groups and files, for an InferenceData and a DataTree alike."""

import io
import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import xarray as xr

from ppcheck._output import atomic_path
from ppcheck._version import __version__

FORMAT_VERSION = 2

if TYPE_CHECKING:
    from arviz import InferenceData

    IData: TypeAlias = xr.DataTree | InferenceData
else:
    # ArviZ is slow to import, and from version 1 it warns about InferenceData.
    IData = Any


def group_names(idata: IData) -> list[str]:
    """List the groups of either kind of container."""
    if isinstance(idata, xr.DataTree):
        return list(idata.children)
    if type(idata).__name__ == "InferenceData":
        return list(idata.groups())
    raise TypeError(
        "idata must be an InferenceData or DataTree, as pm.sample() returns, "
        f"not {type(idata).__name__}"
    )


def get_group(idata: IData, name: str) -> xr.Dataset | None:
    """Return a group as a Dataset, or None if it is absent."""
    if name not in group_names(idata):
        return None
    group: xr.DataTree | xr.Dataset = idata[name]  # type: ignore[assignment]
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def set_groups(
    idata: IData, groups: Mapping[str, xr.Dataset], *, dropping: Collection[str] = ()
) -> None:
    """Add or replace groups, and drop those named in `dropping`."""
    for name in group_names(idata):
        if name in groups or name in dropping:
            if isinstance(idata, xr.DataTree):
                del idata[name]
            else:
                delattr(idata, name)
    for name, group in groups.items():
        if isinstance(idata, xr.DataTree):
            idata[name] = xr.DataTree(group)
        else:
            # add_groups warns about every name outside ArviZ's schema.
            setattr(idata, name, group)
            idata._groups.append(name)


def new_idata(groups: Mapping[str, xr.Dataset]) -> IData:
    """Build the container that the installed ArviZ works with."""
    if metadata.version("arviz").startswith("0."):
        import arviz as az

        idata = az.InferenceData()
    else:
        idata = xr.DataTree()
    set_groups(idata, groups)
    return idata


def stamped(group: xr.Dataset, details: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Mark a result group with the format version, and attach `details` as JSON."""
    return group.assign_attrs(
        ppcheck_format=FORMAT_VERSION,
        ppcheck_version=__version__,
        ppcheck_details=json.dumps(details or {}),
    )


def load_result(idata: IData, name: str, advice: str) -> tuple[xr.Dataset, dict[str, Any]]:
    """Read a stamped group and its details. `advice` says how to make it, should it be absent."""
    group = get_group(idata, name)
    if group is None:
        raise ValueError(f"idata has no {name!r} group: {advice}")
    version = group.attrs.get("ppcheck_format")
    if version is None:
        raise ValueError(f"the group {name!r} has no format version: ppcheck did not write it")
    if not str(version).isdigit():
        raise ValueError(f"the group {name!r} is damaged: its format version is {version!r}")
    if int(version) > FORMAT_VERSION:
        raise ValueError(
            f"the group {name!r} has format {version}, and this ppcheck reads up to "
            f"{FORMAT_VERSION}: upgrade ppcheck"
        )
    with undamaged(f"the group {name!r}"):
        return _loaded(group), details_of(group)


@contextmanager
def undamaged(what: str) -> Iterator[None]:
    """Whatever fails while a stored result is rebuilt, the cause is in what was stored."""
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"{what} is damaged: it is incomplete or was edited ({type(error).__name__}: "
            f"{str(error)[:200]}). Restore the file from a copy, or compute the result again"
        ) from error


def _loaded(group: xr.Dataset) -> xr.Dataset:
    """In memory, and without the file's encoding, which another format may be unable to write."""
    return group.compute().drop_encoding()


def details_of(group: xr.Dataset) -> dict[str, Any]:
    """The details that `stamped` attached."""
    return json.loads(group.attrs["ppcheck_details"])


def read_idata(path: str | os.PathLike[str]) -> xr.DataTree:
    """Read a netCDF file or a Zarr folder into memory, as a tree, which keeps nested groups."""
    source = Path(path)
    if not source.exists():
        raise FileNotFoundError(f"{path} does not exist")
    try:
        with xr.open_datatree(source, engine="zarr" if source.is_dir() else "h5netcdf") as tree:
            return _tree(tree)
    except ImportError:
        raise
    except Exception as error:  # A damaged file fails in HDF5, a decompressor or a parser.
        raise ValueError(
            f"{path} is damaged, or is not a netCDF file or Zarr folder as idata.to_netcdf() and "
            f"idata.to_zarr() write ({error})"
        ) from error


def _tree(idata: IData) -> xr.DataTree:
    if isinstance(idata, xr.DataTree):
        groups = {node.relative_to(idata): node.to_dataset(inherit=False) for node in idata.subtree}
    else:
        groups = {".": xr.Dataset(attrs=idata.attrs), **{x: idata[x] for x in idata.groups()}}
    return xr.DataTree.from_dict({name: _loaded(group) for name, group in groups.items()})


def write_idata(idata: IData, path: str | os.PathLike[str]) -> None:
    """Write atomically: as Zarr if the name ends in .zarr, and otherwise as netCDF."""
    with atomic_path(path) as scratch:
        try:
            files = _encoded(_tree(idata), is_zarr=scratch.suffix == ".zarr")
        except (TypeError, ValueError, RuntimeError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"cannot write {path}: {error}") from error
        for name, content in files.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(content)


def _encoded(tree: xr.DataTree, *, is_zarr: bool) -> dict[str, bytes]:
    """The content of each file, by its path within the output.

    Once a write of its own has failed, HDF5 crashes the process, and Zarr goes on writing in the
    background. xarray does the encoding, as ArviZ 0.23 refuses the Zarr 3 that nutpie brings.
    """
    if is_zarr:
        store: dict[str, Any] = {}
        # ArviZ 0.23 reads only this version of the format.
        tree.to_zarr(store, zarr_format=2)
        return {name: x.to_bytes() if hasattr(x, "to_bytes") else x for name, x in store.items()}
    image = io.BytesIO()
    tree.to_netcdf(image, engine="h5netcdf")
    return {"": image.getvalue()}
