"""Whether each row is one participant."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from clash_grf.core.arrays import Booleans, Integers
from clash_grf.core.notes import concern, warning
from clash_grf.data import columns
from clash_grf.data.choices import refuse
from clash_grf.data.findings import Finding, rows_in_words
from clash_grf.data.frames import find_column
from clash_grf.files.attributes import LABELS
from clash_grf.files.distinct import quote_cell
from clash_grf.files.spellings import MISSING, folded

_PERSON = (
    "subj|subject|patient|pat|pt|participant|person|individual|respondent|user|"
    "customer|visitor|member|student|pupil|child"
)
_NUMBER = "id|identifier|no|num|number|nr|code|key|uuid"
#: Names of a participant's id without their punctuation, with the surest first.
_NAMES = [
    re.compile("usubjid|uniquesubjectidentifier"),
    re.compile(
        f"({_PERSON})({_NUMBER})|id({_PERSON})|subj|subject|patient|participant|[pu]id"
    ),
    re.compile("(record|study|case|rand|randomi[sz]ation)(id|no|number)"),
    re.compile("id"),
]
_ANY_ID = re.compile(r".*[ _.-]id")
_PLACE = re.compile(
    "site|cent(er|re)|hosp|clinic|practice|country|region|school|village|house|famil|"
    "cluster|study|trial|zip|postc|^inv"
)

#: Fewer different values than this name sites or studies, and not people.
_FEWEST_PEOPLE = 10
#: A smaller share of repeats is a slip in some ids, which moves no result.
_MATERIAL = 0.02


@lru_cache(maxsize=4096)
def _rank(name: str) -> int | None:
    letters = "".join(filter(str.isalnum, name.casefold()))
    return next((i for i, form in enumerate(_NAMES) if form.fullmatch(letters)), None)


def names_a_participant(name: Hashable) -> bool:
    """Whether a column's name is one that participants' ids usually have."""
    return _rank(str(name)) is not None


def names_a_place(name: Hashable) -> bool:
    """Whether it is the name of something that participants share, such as a site."""
    return bool(_PLACE.search(folded(name)))


def names_an_identifier(name: Hashable) -> bool:
    """Whether it is the name of an id other than a site's or a study's."""
    key = folded(name)
    if names_a_participant(name) and key != "studyid":
        return True
    return bool(_ANY_ID.fullmatch(key)) and not names_a_place(name)


def check_ids(series: pd.Series, used: Booleans) -> None:
    """Refuse declared ids that repeat among the `used` rows."""
    refuse(
        series,
        _repeats(_declared_codes(series), used),
        "repeats an earlier row's id. Keep one row per participant, as where= "
        "(--where) can, or declare the rows of one participant a cluster with "
        f'cluster="{series.name}"',
    )


def undeclared_repeats(
    frame: pd.DataFrame, used: Booleans, arms: Integers, cluster: Hashable | None
) -> Iterator[Finding]:
    """Repeats in a column that is named like an id, where the plan declares none.

    Where a participant's rows are in different arms, each may have been randomised
    alone, as a web site's sessions can be. Where they share an arm they were not, and
    counting them apart would stop falsely, which no concern can hold back.
    """
    candidates = _likely_ids(frame)
    found = []
    for series in candidates:
        codes = _codes(series)
        repeats = _repeats(codes, used)
        if not repeats.any():
            return
        found.append((int(repeats.sum()), series, codes, repeats))
    if not found:
        return
    _, series, codes, repeats = min(found, key=lambda each: each[0])
    people = int((used & (codes >= 0) & ~repeats).sum())
    if people < _FEWEST_PEOPLE or _explained(frame, series, codes, used, cluster):
        return
    material = repeats.sum() >= _MATERIAL * used.sum()

    def note(rows: Integers) -> str:
        seen = (
            f'"{series.name}" looks like a participant\'s id, but it repeats in '
            f"{len(rows):,} of the rows used, first as {quote_cell(series, rows[0])}."
        )
        if not material:
            return warning("repeated-id", f"{seen} Check that nobody appears twice.")
        return concern(
            "repeated-id",
            f"{seen} Counting each row as a participant overstates the "
            "evidence and can mix visits or endpoints. Keep one row per participant "
            f'with where= (--where), or declare cluster="{series.name}". If another '
            "column is the id, name it with id=.",
        )

    first = np.zeros(codes.max() + 2, arms.dtype)
    first[codes[used & ~repeats]] = arms[used & ~repeats]
    kept = arms[repeats] == first[codes[repeats]]
    in_each_arm = np.bincount(arms[repeats], minlength=2).min() >= _FEWEST_PEOPLE
    yield Finding(repeats, note, material and in_each_arm and kept.mean() >= 0.95)


def outcomes_with_no_arm(
    frame: pd.DataFrame, strays: Booleans, used: Booleans, declared: pd.Series | None
) -> Iterator[Finding]:
    """The `strays` hold an outcome but no arm, as later visits do in a long export."""
    if not strays.any():
        return
    ids = _likely_ids(frame)[:1] if declared is None else [declared]
    shared = False
    for series in ids:
        codes = _codes(series)
        shared = bool(np.isin(codes[strays & (codes >= 0)], codes[used]).any())
    advice = (
        "Fill in their arm. If they were never randomised, leave them out with where= "
        "(--where)."
    )
    if shared:
        advice = (
            f'The ids in "{ids[0].name}" repeat between those rows and the rows with '
            "an arm, so the data have a row for each visit, and the wrong visit would "
            "be analysed. Copy each participant's arm and covariates to all of their "
            "rows, and choose one visit with where= (--where)."
        )

    def note(rows: Integers) -> str:
        return concern(
            "outcome-without-arm",
            f"There is an outcome but no arm in {rows_in_words(frame.index, rows)}, so "
            f"any harm there goes unseen. {advice}",
        )

    yield Finding(strays, note, refuses=shared and declared is not None)


def _likely_ids(frame: pd.DataFrame) -> list[pd.Series]:
    """The columns whose names or labels most surely mark them as participants' ids."""
    labels = frame.attrs.get(LABELS)
    labels = labels if isinstance(labels, dict) else {}
    ranks: dict[int, list[int]] = {}
    for place, name in enumerate(frame.columns):
        rank = _rank(str(name))
        if rank is None and name in labels:
            rank = _rank(str(labels[name]))
        if rank is not None:
            ranks.setdefault(rank, []).append(place)
    return [frame.iloc[:, place] for place in ranks[min(ranks)]] if ranks else []


def _explained(
    frame: pd.DataFrame,
    series: pd.Series,
    codes: Integers,
    used: Booleans,
    cluster: Hashable | None,
) -> bool:
    """Whether the ids are the declared clusters, or start afresh at each site."""
    places = [frame.iloc[:, i] for i, n in enumerate(frame.columns) if names_a_place(n)]
    if cluster is not None:
        places.append(find_column(frame, cluster, "cluster"))
        units = _codes(places[-1])[used]
        if places[-1].name == series.name or np.array_equal(
            pd.factorize(units)[0], pd.factorize(codes[used])[0]
        ):
            return True
    for place in places:
        within = _codes(place)
        pairs = codes * (within.max() + 2) + within + 1
        if pd.Index(pairs[used & (codes >= 0)]).is_unique:
            return True
    return False


def _codes(series: pd.Series) -> Integers:
    """A code for each value as it is spelled, and -1 for none.

    No column that the plan leaves unused may be slow to read, or an error.
    """
    try:
        codes, values = pd.factorize(series.to_numpy())
    except TypeError:
        return np.full(len(series), -1)
    if values.dtype == object:
        blank = pd.Index(values, dtype=object).isin(MISSING | {"NA", "N/A", "NULL"})
        codes = np.where(np.append(blank, True)[codes], -1, codes)
    return codes.astype(np.int64)


def _declared_codes(series: pd.Series) -> Integers:
    """The same, where spellings that differ in case or spacing are one value."""
    return _codes(series) if series.dtype.kind in "iuf" else columns.labels(series)[0]


def _repeats(codes: Integers, used: Booleans) -> Booleans:
    present = used & (codes >= 0)
    repeats = np.zeros(len(codes), bool)
    if np.bincount(codes[present]).max(initial=0) > 1:
        repeats[present] = pd.Index(codes[present]).duplicated()
    return repeats
