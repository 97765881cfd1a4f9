"""Residuals resemble those of nearby places."""

from collections.abc import Sequence

import numpy as np

from ppcheck._validate import Floats
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._remedies import bambi, lines, width
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Cause, Explanation
from ppcheck.diagnosis.causes._extensions import with_neighbours

_NEIGHBOURS = 3, 12


class SpatialCorrelation(Cause[int]):
    """The candidates are numbers of neighbours, and the statistic is Moran's I."""

    name, needs = "spatial_correlation", "places, as locations="
    settled_by = ("spatial_correlation",)

    def propose(self) -> Sequence[int]:
        places = self.case.places
        counts = [k for k in _NEIGHBOURS if places and k <= self.case.size / 3]
        self.earlier = [places.nearest(k, earlier=True) for k in counts if places]
        return counts

    def statistics(self, residuals: Residuals) -> Floats:
        u = residuals.values
        sums = [np.einsum("ji,ij->i", neighbours @ u.T, u) for neighbours in self.earlier]
        return np.column_stack(sums) / (np.einsum("ij,ij->i", u, u)[:, None] + 1e-300)

    def explain(self, candidate: int) -> Explanation:
        stage, places, u = self.stage, self.case.places, self.stage.residuals.values[0]
        assert places is not None
        model, gain = with_neighbours(stage, self.earlier)
        moran = float(u @ (places.nearest(3) @ u) / (u @ u))
        return Explanation(
            gain=gain,
            model=model,
            terms=(places.east.name, places.north.name),
            headline=f"the residuals of {self.case.name} are alike in nearby places",
            size=(moran, f"Moran's I over the three nearest places is {moran:.2f}."),
            advice="Add a Gaussian process over the places.",
            code=bambi(
                stage,
                term=(
                    f"hsgp({places.east.name}, {places.north.name}, m=15, c=1.5, cov='Matern52', "
                    "scale=True)"
                ),
            )
            or ""
            if self.case.formula
            and all(
                x.name.isidentifier() and x.code == f"data[{x.name!r}]"
                for x in (places.east, places.north)
            )
            else lines(
                f"places = np.column_stack([{places.east.code}, {places.north.code}])",
                "places = (places - places.mean(axis=0)) / places.std(axis=0).mean()",
                "kernel = pm.gp.cov.Matern52(2, ls=pm.LogNormal('length', -0.5, 0.7))",
                f"kernel = pm.HalfNormal('field_sd', {width(stage, model)}) ** 2 * kernel",
                "mu = mu + pm.gp.HSGP(m=[15, 15], c=1.5, cov_func=kernel).prior('field', X=places)",
            ),
            panel=lambda: Pictures.of(stage).map(places),
        )
