"""Which of a table's columns could be covariates from before randomisation."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from clash_grf.core.errors import DataError
from clash_grf.data import columns, copies
from clash_grf.data.censoring import suggests_censoring
from clash_grf.data.choices import known_levels
from clash_grf.data.covariates import Covariate, Covariates
from clash_grf.data.frames import find_column, label_of
from clash_grf.data.identifiers import names_an_identifier
from clash_grf.files.levels import FEW_LEVELS
from clash_grf.files.spellings import folded

_ADAM_ARM = re.compile(r"(act)?arm(cd|n)?|trt(\d\d|seq)?[pa]n?|tr(\d\d|t)[pa]g\d+n?")
#: ADaM's names for treatment, disposition, visits, adverse events and results.
_ADAM_LATER = re.compile(
    r"(trt|tr\d\d|dos|eo[stp]|dc|ds|dth|ae|aocc|cq\d|smq|comp\d|lst|src|param|parcat|"
    r"aval|a?vis|atpt|aper|aphase|adur|anr|atox|aw|crit|mcrit|shift|r2|anl\d|p?chg).*"
    r"|.*(dt|dtc|dtm|dtf|dy|seq)|cnsr|cnsdtdsc|evntdesc|dtype|avgdd|cumdose"
)
_LATER = re.compile(
    r"discontinu|complet|withdr|end of|death|died|adverse|exposure|dose|complian|"
    r"follow-?up|change from|post-?baseline|on.treatment|outcome|response"
)
_EARLIER = re.compile(
    r"(?<!from )(?<!post-)(?<!post)baseline|history|prior|previous|screening|stratif"
)
#: A plan may be drafted on a few made-up rows, whose columns agree by accident.
_FEWEST_ROWS = 40


def unfit_columns(
    frame: pd.DataFrame, treatment: Hashable | None, outcomes: Sequence[Hashable] = ()
) -> dict[Hashable, str]:
    """The columns not to propose as covariates, each with the reason in a few words.

    Only the user can know that the others date from before randomisation.
    """
    roles = {folded(name): "the outcome" for name in outcomes}
    roles |= {} if treatment is None else {folded(treatment): "the arm"}
    present = set(map(folded, frame.columns))
    unfit, read = {}, []
    for name in frame.columns:
        try:
            why = roles.get(folded(name)) or _by_name(frame, name, present)
            if why is None:
                read.append(columns.covariate(find_column(frame, name, "covariate")))
                why = _by_values(read[-1])
        except DataError as error:
            why = str(error).partition(". ")[0]
        if why is not None:
            unfit[name] = why
    if len(frame) < _FEWEST_ROWS:
        return unfit
    rest = Covariates(tuple(c for c in read if c.name not in unfit), len(frame))
    for name in outcomes:
        same = _copies(rest, find_column(frame, name, "outcome"), copies.OF_AN_EVENT)
        unfit |= dict.fromkeys(same, "a copy of the outcome")
    if treatment is not None:
        arm = find_column(frame, treatment, "treatment")
        same = _copies(rest, arm, copies.OF_THE_ARM)
        unfit |= dict.fromkeys(same, "all but determines the arm")
    return unfit


def _by_name(frame: pd.DataFrame, name: Hashable, present: set[str]) -> str | None:
    key, label = folded(name), label_of(frame, name)
    if names_an_identifier(name):
        return "an identifier"
    if suggests_censoring(name, None):
        return "marks censoring"
    if re.match(r"outcome[ _.-]|.*[ _.-]outcome$", key):
        return "named as an outcome"
    if not present & {"usubjid", "subjid"}:
        return None
    if _ADAM_ARM.fullmatch(key):
        return "a copy of the arm"
    about = folded(label or "")
    later = _ADAM_LATER.fullmatch(key) or key.endswith("fl") or _LATER.search(about)
    if later and not (_EARLIER.search(about) or key.endswith("bl")):
        return "in ADaM, not a baseline characteristic"
    twins = (key[:-1], key[:-2] + "fl") if key.endswith("fn") else (key[:-1],)
    if key.endswith("n") and present.intersection(twins):
        return "another column's levels as numbers"
    return None


def _by_values(column: Covariate) -> str | None:
    known = column.values[~column.missing]
    distinct = len(np.unique(known))
    if distinct < 2:
        return "never varies"
    if column.levels is not None and distinct > max(FEW_LEVELS, len(known) / 2):
        return "an identifier"
    return "dates" if column.dated else None


def _copies(
    covariates: Covariates, series: pd.Series, share: float
) -> Iterator[Hashable]:
    codes, levels = known_levels(series)
    if len(levels) <= FEW_LEVELS and (len(levels) == 2 or share == copies.OF_THE_ARM):
        for code in range(len(levels)):
            yield from copies.determining(covariates, codes == code, codes >= 0, share)
    else:
        yield from copies.copying(covariates, codes.astype(float), codes >= 0)
