"""Put a finished run into the groups that a result is made of, and is stored as."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from ppcheck._engine import DIVERGENCES_ALLOWED, Fit
from ppcheck._output import format_number, versions
from ppcheck.predictive._result import CALIBRATION, DRAWS, TABLE
from ppcheck.predictive.references import (
    STOPPING_RISK,
    Evidence,
    RefittedEvidence,
    Replicates,
    calibrated,
    stopping_bounds,
)
from ppcheck.predictive.tails import meng_bound, tails
from ppcheck.storage import stamped

_AT_FLOOR = "The battery's p-value is the smallest that so many {} can give."


@dataclass
class Run:
    fit: Fit
    evidence: Evidence
    alpha: float
    seed: int
    reference: str
    replicates: Replicates | None = None
    planned: int = 0
    may_stop: bool = False
    problems: list[str] = field(default_factory=list)

    @property
    def is_calibrated(self) -> bool:
        """Whether there are enough refits for a calibrated p-value to reach alpha."""
        return self.replicates is not None and self.alpha * (len(self.replicates.finished) + 1) >= 1

    def report_refits(self) -> None:
        assert self.replicates is not None
        failed, total = self.replicates.failed, len(self.replicates)
        if failed:
            self.problems.append(
                f"{len(failed)} of {total} refits failed and are left out. The first: "
                f"{failed[min(failed)]}"
            )
        limit = DIVERGENCES_ALLOWED * self.replicates.chain_length
        troubled = sum(item.divergences > limit for item in self.replicates.finished.values())
        if troubled > 0.05 * total:
            self.problems.append(
                f"In {troubled} of {total} refits over 1% of the draws diverged, so the "
                "calibration may be off: reparametrise the model."
            )
        if not self.is_calibrated:
            self.problems.append(
                f"{len(self.replicates.finished)} replicates cannot give a p-value as small as "
                f"{self.alpha:g}, so the flags are not calibrated."
            )


def assemble(run: Run) -> dict[str, xr.Dataset]:
    evidence, rows = run.evidence, run.evidence.rows
    labels = np.array(_unique([row.label for row in rows]), dtype=object)
    columns, errors = _columns(run)
    flagged = np.flatnonzero(columns["flagged"]).tolist()
    best = np.argmin(columns["adjusted"])
    order = sorted(
        flagged, key=lambda i: (columns["adjusted"][i], -evidence.tails.scores[:, i].max())
    )
    details = {
        "rows": [[row.variable, row.name, row.group] for row in rows],
        "pvalue": float(columns["adjusted"][best]),
        "pvalue_mcse": float(errors[best]),
        "calibrated": run.is_calibrated,
        "findings": [_finding(evidence, i, columns) for i in order],
        "notes": [*run.fit.problems, *run.problems, *run.fit.source.notes, *_notes(run, columns)],
        "data_only": [row.data_only for row in rows],
        "alpha": run.alpha,
        "reference": run.reference,
        "random_seed": run.seed,
        "versions": versions(),
    }
    table = xr.Dataset({name: ("check", x) for name, x in columns.items()}, {"check": labels})
    chains, length = evidence.values.observed.shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(length)}
    coords |= {} if run.reference == "refitted" else run.fit.coords
    per_draw = {k: (("chain", "draw", "check"), x) for k, x in evidence.values._asdict().items()}
    groups = {
        TABLE: stamped(table, details),
        DRAWS: stamped(xr.Dataset(per_draw, coords | {"check": labels})),
    }
    if run.replicates is not None and run.replicates.finished:
        groups[CALIBRATION] = _calibration_group(run.replicates, labels)
    return groups


def _unique(labels: list[str]) -> list[str]:
    clash = len(set(labels)) < len(labels)
    return [f"{label} ({i})" for i, label in enumerate(labels)] if clash else labels


def _columns(run: Run) -> tuple[dict[str, np.ndarray], np.ndarray]:
    evidence, replicates = run.evidence, run.replicates
    observed, replicated = evidence.values
    if run.is_calibrated:
        assert replicates is not None
        adjusted, errors = evidence.calibrated(replicates.null())
        if run.may_stop:
            if len(replicates) < run.planned:
                adjusted = stopping_bounds(adjusted, len(replicates.finished), run.planned)[1]
            adjusted = np.minimum(adjusted + STOPPING_RISK, 1)
    else:
        adjusted, errors = evidence.uncalibrated()
    columns = {
        # Exact where the value is the same in every draw.
        "observed": observed[0, 0] + (observed - observed[0, 0]).mean(axis=(0, 1)),
        "replicated": replicated.mean(axis=(0, 1)),
        "ppp": evidence.ppp,
        "mcse": evidence.errors,
        "flagged": adjusted <= run.alpha,
    }
    if replicates is not None and replicates.finished:
        null = replicates.null()
        columns["calibrated"], columns["calibrated_mcse"] = calibrated(
            null, tails(evidence.values), evidence.errors
        )
        columns["powerless"] = null.powerless() & ~columns["flagged"] & (len(null) >= 19)
    low, high = np.quantile(observed - replicated, [run.alpha / 2, 1 - run.alpha / 2], axis=(0, 1))
    columns |= {
        "adjusted": adjusted,
        "misfit": columns["observed"] - columns["replicated"],
        "misfit_low": low,
        "misfit_high": high,
    }
    if run.reference == "posterior":
        columns["meng_bound"] = meng_bound(evidence.ppp, observed[..., 0].size)
    columns |= evidence.columns(columns["flagged"])
    if evidence.margin.any():
        columns["tolerance"] = evidence.margin
    return columns, errors


def _finding(evidence: Evidence, index: int, columns: dict[str, np.ndarray]) -> str:
    row, high = evidence.rows[index], evidence.is_high()[index]
    observed, replicated = columns["observed"][index], columns["replicated"][index]
    width = columns["misfit_high"][index] - columns["misfit_low"][index]
    # Enough digits to tell the two apart, and no more than the replicates' spread supports.
    step = min(abs(observed - replicated) / 3, width or np.inf) or 1
    digits = int(np.clip(np.ceil(np.log10(max(abs(replicated), step) / step) + 0.5), 2, 15))
    about = format_number(float(f"{replicated:.{digits}g}"), max(digits, 4))
    if abs(replicated) < evidence.values.replicated[..., index].std() / 20:
        about = "0"
    where = f"{row.variable}, {row.place}" if row.place else row.variable
    margin = columns["tolerance"][index] if "tolerance" in columns else 0
    return (
        f"{where}: the {'effects' if row.of_effects else 'data'} have "
        f"{row.high if high else row.low} than the model produces: "
        f"{format_number(observed, max(digits, 3))} against about {about}"
        + (f", beyond the tolerance of {format_number(margin, 3)}" if margin else "")
        + ("." if row.name in row.high else f" ({row.name}).")
    )


def _notes(run: Run, columns: dict[str, np.ndarray]) -> list[str]:
    evidence, notes = run.evidence, []
    if isinstance(evidence, RefittedEvidence):
        at_floor = columns["adjusted"].min() * (len(evidence.sides.replicated) + 1) < 1.5
        return evidence.notes() + [_AT_FLOOR.format("replicates")] * int(at_floor)
    if run.may_stop and run.replicates is not None and len(run.replicates) < run.planned:
        notes.append(
            f"Calibration stopped early, after {len(run.replicates)} of {run.planned} replicates: "
            "the battery's p-value is an upper bound on what they all would give."
        )
    too_few = 2 * len(evidence.rows) > run.alpha * (evidence.totals.max() + 1)
    if too_few and not run.is_calibrated and (evidence.hits == 0).any():
        notes.append(
            f"With {len(evidence.rows)} checks, {evidence.totals.max():,} replicates are too "
            f"few to flag any: use {evidence.draws_needed(run.alpha):,} draws or fewer checks."
        )
    elif _is_at_floor(run, columns["adjusted"].min()):
        notes.append(_AT_FLOOR.format("refits" if run.is_calibrated else "draws"))
    if [(row.name, row.group, row.optional) for row in evidence.rows] == [("mean", None, True)]:
        notes.append(
            "These data can be judged only by their mean. If there are several, try by=, "
            "'autocorrelation' or a correlation with a covariate."
        )
    return notes


def _is_at_floor(run: Run, pvalue: float) -> bool:
    evidence, replicates = run.evidence, run.replicates
    if replicates is None or not run.is_calibrated:
        return bool((evidence.hits[evidence.counted] == 0).any())
    return bool((pvalue - STOPPING_RISK * run.may_stop) * (len(replicates.finished) + 1) < 1.5)


def _calibration_group(replicates: Replicates, labels: np.ndarray) -> xr.Dataset:
    null, finished = replicates.null(), replicates.in_order()
    dims = ("replicate", "check")
    group = xr.Dataset(
        {
            "ppp": (dims, null.shares[:, 0]),
            "lower_ppp": (dims, null.shares[:, 1]),
            "score": (dims, null.scores[:, 0]),
            "ppp_variance": (dims, null.noise),
            "divergences": ("replicate", [item.divergences for item in finished]),
        },
        {"replicate": [item.number for item in finished], "check": labels},
    )
    return stamped(
        group, {"draws": replicates.chain_length, "failed": sorted(replicates.failed.items())}
    )
