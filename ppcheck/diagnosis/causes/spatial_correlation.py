"""Residuals resemble those of nearby places, or of neighbouring areas."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ppcheck._validate import Floats
from ppcheck.diagnosis._extending import Trial, past_residuals
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._residuals import Residuals
from ppcheck.diagnosis.causes._cause import Cause, Explanation
from ppcheck.diagnosis.causes._curves import best_smooth
from ppcheck.diagnosis.causes.serial_correlation import with_dispersion

_NEIGHBOURS, _MOST_AREAS = (3, 12), 3000


def _moran(values: Floats, neighbours: sparse.csr_array) -> Floats:
    products = np.einsum("ji,ij->i", neighbours @ values.T, values)
    return products / (np.einsum("ij,ij->i", values, values) + 1e-300)


class SpatialCorrelation(Cause[int]):
    """The candidates are numbers of nearest places, or 0 for areas. The statistic is Moran's I."""

    name, needs = "spatial_correlation", "places: pass locations= or adjacency="
    settled_by = ("spatial_correlation",)

    def propose(self) -> Sequence[int]:
        places = self.response.places
        counts = [k for k in _NEIGHBOURS if places and k <= self.response.size / 3]
        self.earlier = [places.nearest(k, earlier=True) for k in counts if places]
        return [*counts, 0] if self.response.areas else counts

    def _by_area(self, values: Floats) -> tuple[Floats, sparse.csr_array]:
        """Standardised sums, and the matrix that averages over each area's neighbours."""
        areas = self.response.areas
        assert areas is not None
        indicators, degrees = areas.grouping.indicators(), areas.links.sum(axis=1)
        sums = values @ indicators / np.sqrt(np.maximum(indicators.sum(axis=0), 1))
        return sums, sparse.csr_array(sparse.diags_array(1 / np.maximum(degrees, 1)) @ areas.links)

    def statistics(self, residuals: Residuals) -> Floats:
        columns = [_moran(residuals.values, x) for x in self.earlier]
        if self.response.areas:
            columns.append(_moran(*self._by_area(residuals.values)))
        return np.column_stack(columns)

    def _given_neighbours(self, neighbours: Sequence[sparse.csr_array]) -> Trial:
        """Each row given the residuals of neighbours that precede it (Vecchia 1988)."""
        step, residuals = self.step, past_residuals(self.step.model, self.step.name)
        model = step.with_columns(step.model, np.column_stack([x @ residuals for x in neighbours]))
        return with_dispersion(
            step, Trial((), model, model.logp - step.model.logp - len(neighbours))
        )

    def explain(self, candidate: int) -> Explanation:
        step, places, u = self.step, self.response.places, self.step.residuals.values
        if not candidate or places is None:
            return self._for_areas()
        local = self._given_neighbours(self.earlier)
        trial = with_dispersion(step, best_smooth(step, places.east, places.north))
        moran = float(_moran(u, places.nearest(3))[0])
        return Explanation(
            trial=trial,
            adjustment=max(local.gain - trial.gain, 0),
            allowance=lambda: local.model,
            terms=(places.east.name, places.north.name),
            headline=f"the residuals of {step.name} are alike in nearby places",
            size=(moran, f"Moran's I over the three nearest places is {moran:.2f}."),
            advice="Add a Gaussian process over the places.",
            panel=lambda: Pictures.of(step).map(places),
        )

    def _for_areas(self) -> Explanation:
        step, areas = self.step, self.response.areas
        assert areas is not None
        grouping, size = areas.grouping, areas.links.shape[0]
        sums, neighbours = self._by_area(step.residuals.values)
        moran, no_edit = float(_moran(sums, neighbours)[0]), ""
        if areas.is_modelled:
            no_edit = "the model already has a field over these areas"
        elif size > _MOST_AREAS or len(np.unique(grouping.values)) < size:
            no_edit = f"a field needs data in every area, and at most {_MOST_AREAS:,} areas"
        if no_edit:
            rows = grouping.indicators()
            trial = self._given_neighbours([rows @ sparse.tril(neighbours) @ rows.T])
        else:
            edges = np.array(sparse.triu(areas.links).nonzero())
            trial = with_dispersion(step, step.tried(step.term("areal", grouping, edges=edges)))
        return Explanation(
            trial=trial,
            no_edit=no_edit,
            terms=(grouping.name,),
            headline=f"the residuals of {step.name} are alike in neighbouring areas",
            size=(moran, f"Moran's I over the areas' borders is {moran:.2f}."),
            advice="Loosen the field's prior."
            if areas.is_modelled
            else "Add an intrinsic CAR field.",
            panel=lambda: Pictures.of(step).by_neighbours(self._by_area),
        )
