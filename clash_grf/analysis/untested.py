"""Looks whose tests could not have stopped the trial, whatever the harm."""

from __future__ import annotations

import math
from collections.abc import Mapping

from clash_grf.analysis.harm_tests import StoppingTest
from clash_grf.core.notes import Note, concern

#: A z that a board should hear of even at a look that cannot stop the trial.
_STRIKING = 3

#: Among a weighted test's details when Stage 1 ran, and left it nothing to test.
TOTAL_WEIGHT = "total_weight"

_BY_ARM = "Review the outcomes by arm before going on."

_UNTESTED = concern(
    "untested",
    "No test that can stop the trial could be computed, so this look says nothing "
    f"about safety. The notes say why. {_BY_ARM}",
)


def untested(tests: Mapping[str, StoppingTest]) -> list[Note]:
    """The concerns that follow from a look's tests alone."""
    if any(test.binding and test.crossed for test in tests.values()):
        return []
    signals = [t for t in tests.values() if t.binding and t.se is not None]
    if not signals and TOTAL_WEIGHT in tests["weighted"].details:
        return _beside_no_weight(tests["pooled"])
    if not signals:
        return [_UNTESTED]
    unbounded = [test.z for test in signals if math.isinf(test.bound)]
    if max(unbounded, default=0) > _STRIKING:
        said = (
            f"There are signs of harm (z = {max(unbounded):.2f}), but this look has no "
            f"alpha to spend on them, so it cannot stop the trial. {_BY_ARM}"
        )
        return [concern("no-alpha", said)]
    if len(unbounded) == len(signals):
        said = (
            "This look has no alpha to spend, so it could not have stopped the trial "
            f"however great the harm. {_BY_ARM}"
        )
        return [concern("no-alpha", said)]
    return []


def _beside_no_weight(pooled: StoppingTest) -> list[Note]:
    """That nobody seems harmed is a finding, unless the pooled test belies it."""
    if pooled.se is None:
        return [_UNTESTED]
    if not pooled.crossed:
        return []
    said = (
        "Stage 1 left the weighted test nothing to test, yet the pooled test, which "
        f"cannot stop this trial, shows harm (z = {pooled.z:.2f}). Check that delta is "
        f"not too large. {_BY_ARM}"
    )
    return [concern("untested", said)]
