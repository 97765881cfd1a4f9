"""Forward selection of edits on the working model, for `revise`."""

from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ppcheck._edits import Edit, PastResiduals, columns_of
from ppcheck._validate import Floats
from ppcheck.diagnosis._panels import Panel
from ppcheck.diagnosis._pictures import Pictures
from ppcheck.diagnosis._reporting import blank_diagnosis, code_for, finding_of, no_edit
from ppcheck.diagnosis._response import Response
from ppcheck.diagnosis._result import Diagnosis, Finding
from ppcheck.diagnosis._search import Found, JointSearch, most_important, simulated
from ppcheck.diagnosis._step import ForwardStep
from ppcheck.diagnosis._working_model import resolution
from ppcheck.diagnosis.causes import Cause

# These need a person's judgement. They are applied only if `causes=` names them.
_REPORTED_ONLY = "outliers", "prior_conflict"
_RESCALING = "outcome_scale", "bounded_outcome", "link"
# After the first step: the standardised score from which a cause is fitted, and the least gain. The
# best of a hundred candidates with no effect gains about that much.
_WORTH_FITTING, _LEAST_GAIN = 1.5, 2.5


class Step(NamedTuple):
    finding: Finding
    # Its edits' own gain, less 1 for each parameter.
    gain: float
    # Draws its misfit, for any fit of the same rows.
    picture: Callable[[ForwardStep], Panel]
    # By variable: what makes each row's log density comparable with the first model's, where it
    # has become a probability.
    offsets: dict[str, Floats]


def in_order(findings: Sequence[Finding]) -> list[Edit]:
    """Their edits. A term in past residuals comes last, so that they are of the whole mean."""
    edits = [edit for finding in findings for edit in finding._edits or ()]
    return sorted(edits, key=lambda x: isinstance(getattr(x, "term", None), PastResiduals))


class SearchedFit:
    """One fit with its simulated reference, from which to diagnose or to select."""

    def __init__(
        self,
        responses: Sequence[Response],
        problems: Sequence[str],
        kinds: Sequence[type[Cause]],
        alpha: float,
        seed: int,
        progressbar: bool,
    ) -> None:
        self.responses, self._alpha = responses, alpha
        replicates = max(399, int(np.ceil(10 / alpha)) - 1)
        joint = simulated([responses], kinds, replicates, seed, progressbar)
        self._search, self._blank = (
            joint.searches[0],
            blank_diagnosis(joint, kinds, problems, alpha, seed),
        )

    def _fresh(self) -> JointSearch:
        return JointSearch([self._search.copy()])

    def diagnosis(self) -> Diagnosis:
        found = self._fresh().findings(self._alpha)
        return replace(
            self._blank, findings=tuple(finding_of(*x, self._blank.replicates) for x in found)
        )

    def picture(self, step: Step, title: str) -> Panel:
        return replace(step.picture(self._search.steps[step.finding.variable]), title=title)

    def code(self, findings: Sequence[Finding]) -> str:
        return code_for(self.responses[0], in_order(findings)) if findings else ""

    def select(self, asked: Collection[str], most: int, steps: list[Step]) -> None:
        """Fill `steps`, which at any time holds those that have been finished.

        Terms that were chosen before a change of scale may have stood in for it. So the search is
        also made with that change first, and the better path is kept.
        """
        for step in islice(self._path(asked), most):
            steps.append(step)
        late = next((x for x in steps[1:] if x.finding.cause in _RESCALING), None)
        if late is None:
            return
        path = self._path(asked, (late.finding.variable, late.finding.cause))
        start, *rest = list(islice(path, most)) or [late]
        totals = [sum(x.gain - _LEAST_GAIN for x in each) for each in (steps, [start, *rest])]
        if totals[1] < totals[0] - 1:
            return
        if start.gain < _LEAST_GAIN and rest:
            # It pays only together with the later terms, so it is credited as in the first path.
            share = 1 - (late.gain - start.gain) / sum(x.gain for x in rest)
            finding = replace(start.finding, gain=late.finding.gain, pvalue=late.finding.pvalue)
            start = start._replace(finding=finding, gain=late.gain)
            rest = [x._replace(gain=share * x.gain) for x in rest]
        steps[:] = [start, *rest]

    def _path(self, asked: Collection[str], start: tuple[str, str] | None = None) -> Iterator[Step]:
        """Significance is asked for once, which leaves true models alone. Then fit decides."""
        joint, done, has_begun = self._fresh(), set[Hashable](), False
        (search,), first = joint.searches, self._search.steps
        while True:
            pvalues, tried = joint.pvalues(), []
            for key, test in search.tests.items():
                is_significant = pvalues.get(key, 1.0) <= self._alpha
                is_significant = key == start if start and not has_begun else is_significant
                is_reported = key[1] in _REPORTED_ONLY and key[1] not in asked
                if test.cause.candidates and (is_significant or (has_begun and not is_reported)):
                    distances = test.distances()
                    label = max(distances, key=distances.__getitem__)
                    if is_significant or distances[label] > _WORTH_FITTING:
                        found = test.tried(label, pvalues.get(key, 1.0))
                        is_usable = is_reported or _can_apply(found)
                        is_usable |= key == start and not (has_begun or no_edit(found))
                        if found.key not in done and is_usable:
                            tried.append([found])
            if not tried:
                return
            (found,) = most_important(tried)
            done.add(found.key)
            model = found.explanation.trial.model
            if found.name not in _REPORTED_ONLY or found.name in asked:
                offsets: dict[str, Floats] = {}
                for name, step in first.items():
                    y = step.outcome.y
                    new = model.likelihoods[name].atoms(y) & ~step.likelihood.atoms(y)
                    offsets |= {name: -np.log(resolution(y)) * new[0]} if new.any() else {}
                finding, has_begun = finding_of(found, found.gain, self._blank.replicates), True
                yield Step(finding, found.explanation.trial.gain, _picture(found), offsets)
            search.allow_for(found, model, explore=has_begun)


def _can_apply(found: Found) -> bool:
    account, step = found.explanation, found.cause.step
    orders = [x for x in step.response.orders if not x.is_timed]
    if no_edit(found) or any(x.time.name in account.terms for x in orders):
        return False
    # A volatility's constants are in the units that the outcome had then.
    if found.name in _RESCALING and "volatility_clustering" in step.earlier:
        return False
    return account.trial.gain + min(account.adjustment, 0) > max(_LEAST_GAIN, found.penalty)


def _picture(found: Found) -> Callable[[ForwardStep], Panel]:
    """In the residuals, which mean the same before and after."""
    name, response = found.name, found.cause.response
    columns = list(dict.fromkeys(columns_of(found.explanation.trial.edits)))
    order = next((x for x in response.orders if x.time in columns), None)

    def draw(step: ForwardStep) -> Panel:
        pictures = Pictures.of(step)
        if name == "serial_correlation" and order:
            return pictures.correlogram(order)
        if name == "spatial_correlation" and response.places and len(columns) == 2:
            return pictures.map(response.places)
        if name == "varying_slopes":
            grouping, x = columns
            return pictures.slopes(grouping, x, x.values - x.values.mean())
        is_spread = name.startswith(("unequal", "volatility", "nonproportional"))
        if name == "link" or (is_spread and not found.explanation.terms):
            return pictures.against(step.fitted, spread=is_spread)
        if not columns or name == "zeros":
            return pictures.quantiles()
        by = columns[1] if name == "interaction" else None
        return pictures.against(columns[0], spread=is_spread, by=by, fine=order is not None)

    return draw
