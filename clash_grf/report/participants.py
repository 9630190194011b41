"""The tables of baseline covariates and of follow-up, by arm or for everyone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from clash_grf.analysis.result import Result
from clash_grf.core.printing import figure
from clash_grf.data.covariates import Covariate
from clash_grf.data.trial import Trial
from clash_grf.report import endpoint
from clash_grf.report.measures import count_of, share_of
from clash_grf.report.tables import Table

#: Of more levels than this, the rarest share a row.
MOST_LEVELS = 8


@dataclass(frozen=True, eq=False)
class Part:
    """A column of these tables: an arm, or everyone.

    Attributes:
        missing: How many more had no outcome, and so are not in `trial`.
        dropouts: How many were censored early, where that is known.
    """

    name: str
    trial: Trial
    missing: int
    dropouts: int | None = None


def arms_of(look: Result) -> list[Part]:
    trial = look.snapshot.trial
    return [
        Part(arm.name, trial.take(trial.treated == code), arm.missing, arm.dropouts)
        for code, arm in ((1, look.treated), (0, look.control))
    ]


def baseline(parts: Sequence[Part]) -> Table | None:
    """Each covariate, among the participants who were analysed."""
    rows: list[Sequence[str]] = []
    for column in parts[0].trial.covariates:
        each = [part.trial.covariates[column.name] for part in parts]
        name, known = endpoint.covariate_name(column), [_known(c) for c in each]
        if column.levels or column.words or pd.concat(known).nunique() <= 2:
            rows += [(name, *[""] * len(parts)), *_levels(each)]
        else:
            quartiles = (_quartiles(v.to_numpy(), column.dated) for v in known)
            rows.append((f"{name}, median (quartiles)", *quartiles))
        if any(c.missing.any() for c in each):
            rows.append(_counts("missing", [c.missing.sum() for c in each], each))
    sizes = ("Participants analysed", *(f"{len(part.trial):,}" for part in parts))
    return Table(("", *(part.name for part in parts)), [sizes, *rows]) if rows else None


def _known(column: Covariate) -> pd.Series:
    return pd.Series(column.values[~column.missing], dtype=float)


def _levels(each: Sequence[Covariate]) -> list[Sequence[str]]:
    counts = [column.as_given().value_counts().to_dict() for column in each]
    total = {k: sum(c.get(k, 0) for c in counts) for count in counts for k in count}
    order = sorted(total)
    if each[0].ordered:
        order = list(dict.fromkeys(k for column in each for k in column.levels or ()))
    order = [level for level in order if total[level]]
    common = order
    if len(order) > MOST_LEVELS:
        common = sorted(order, key=lambda level: -total[level])[: MOST_LEVELS - 1]
    rows = [
        _counts(_level_name(level), [c.get(level, 0) for c in counts], each)
        for level in order
        if level in common
    ]
    if rest := set(order) - set(common):
        others = [sum(c.get(level, 0) for level in rest) for c in counts]
        rows.append(_counts(f"{len(rest):,} other levels", others, each))
    return rows


def _level_name(level: object) -> str:
    return f"{level:g}" if isinstance(level, float) else str(level)


def _counts(
    name: str, counts: Sequence[int], each: Sequence[Covariate]
) -> Sequence[str]:
    sizes = [len(column.values) for column in each]
    cells = (f"{k:,} ({share_of(k, n)})" if n else "-" for k, n in zip(counts, sizes))
    return (f"\N{EM SPACE}{name}", *cells)


def _quartiles(values: np.ndarray, dated: bool = False) -> str:
    if not len(values):
        return "-"
    found = np.quantile(values, [0.5, 0.25, 0.75])
    if dated:
        return "{} ({} to {})".format(*np.floor(found).astype("datetime64[D]"))
    shown = (f"{v:,.0f}" if v == round(v) else figure(float(v)) for v in found)
    return "{} ({} to {})".format(*shown)


def follow_up(parts: Sequence[Part], unit: str) -> Table:
    """Who has an outcome, what it was, and for a time to event how long it took."""
    columns = [_followed(part, unit) for part in parts]
    rows = [(name, *(c.get(name, "-") for c in columns)) for name in columns[0]]
    return Table(("", *(part.name for part in parts)), rows)


def _followed(part: Part, unit: str) -> dict[str, str]:
    trial, n = part.trial, len(part.trial)
    said = {
        "Enrolled, with an outcome due": f"{n + part.missing:,}",
        "Outcome missing": count_of(part.missing, n + part.missing),
        "Analysed": f"{n:,}",
    }
    if trial.event is not None:
        assert trial.horizon is not None
        short = int((~trial.event & (trial.y < trial.horizon)).sum())
        said["Had the event"] = count_of(int(trial.event.sum()), n)
        said[f"Censored before {trial.horizon:,.4g} {unit}"] = count_of(short, n)
        if part.dropouts is not None:
            said["Censored early"] = count_of(part.dropouts, n)
        said[f"Follow-up in {unit}, median (quartiles)"] = _quartiles(trial.y)
        said[f"Follow-up in {unit}, total"] = figure(float(trial.y.sum()))
    elif trial.kind == "binary":
        said["Had the event"] = count_of(int(trial.y.sum()), n)
    elif n > 1:
        mean, spread = float(trial.y.mean()), float(trial.y.std(ddof=1))
        said["Outcome, mean (SD)"] = f"{figure(mean, 4)} ({figure(spread)})"
        said["Outcome, median (quartiles)"] = _quartiles(trial.y)
    if trial.exposure is not None:
        said["Exposure or denominator, total"] = figure(float(trial.exposure.sum()))
    return said
