"""Columns that mark censoring, where one that marks the event was expected."""

from __future__ import annotations

import re
from collections.abc import Hashable

from clash_grf.files.spellings import folded

_CENSORING = re.compile(r"cnsr|(?<!un)(?<!not[ _])(?<!li)cens(or|ur|(?![a-z]))")
#: A label such as "Status (1 = died, 0 = censored)" spells out the usual coding.
_USUAL_CODING = re.compile(r"\b0 ?[=:-]? ?(if )?censor|censor\w* ?= ?0(?! ?=)")


def is_cnsr(name: Hashable) -> bool:
    """Whether this is ADaM's `CNSR`: 0 for the event, and 1 or more for censoring."""
    return folded(name) == "cnsr"


def suggests_censoring(name: Hashable, label: str | None) -> bool:
    """Whether a column's name or label says that 1 may mean censored."""
    about = folded(label or "")
    if _USUAL_CODING.search(about):
        return False
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name))
    return bool(_CENSORING.search(folded(spaced)) or _CENSORING.search(about))
