"""When an estimator must give no signal, and what it then says."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.core.evidence import Evidence
from clash_grf.core.notes import ALARM, Note, concern
from clash_grf.data.trial import Trial
from clash_grf.estimators.sums import ARMS, Clusters, by_arm
from clash_grf.estimators.weighting import Weighting

#: The least total weight in each arm. `frequency` counts weights as participants,
#: so it needs one. `kish` ignores their scale, so its floor only catches weights
#: that say that nobody at all is harmed.
LEAST_WEIGHT = {"calibrated": 10.0, "frequency": 1.0, "kish": 0.01}

#: The least effective number of rows, and of clusters, in each arm: a variance
#: needs more than one, and two of unequal weight count as a little under two.
LEAST_EFFECTIVE = 1.5

NO_CONVERGENCE = "the model's fit did not converge"


class NoSignal(Exception):
    """The data support no test. The message is a clause that says why."""


class Unfitted(NoSignal):
    """A model has no finite fit, although its score test may stand."""


def guarded(
    test: Callable[[Trial, Weighting], Evidence], trial: Trial, weighting: Weighting
) -> Evidence:
    """Run a test, and turn whatever makes it meaningless into no signal."""
    try:
        # Overflow and 0/0 end in a value that is not finite, which is caught below.
        with np.errstate(all="ignore"):
            _require_weight(trial, weighting)
            found = test(trial, weighting)
    except NoSignal as reason:
        return Evidence.none(reason.args[0])
    numbers = (found.estimate, found.se, found.z, found.information)
    if found.has_signal and all(x is not None and math.isfinite(x) for x in numbers):
        return found
    return Evidence.none("the outcomes are too large or too small to compute with")


def noted(found: Evidence, notes: tuple[str, ...]) -> Evidence:
    """The evidence with more notes, after any reason for having no signal."""
    return replace(found, notes=found.notes + notes) if notes else found


def _require_weight(trial: Trial, weighting: Weighting) -> None:
    weight, least = weighting.weight, LEAST_WEIGHT[weighting.variance]
    totals = by_arm(weight, trial.treated)
    for arm, total in zip(ARMS, totals):
        if not total >= least:
            raise NoSignal(
                f"the {arm} arm has a total weight of {total:.3g}, "
                f"less than the {least:g} that the test needs"
            )
    # Ten of weight takes ten rows or more, so `calibrated` needs no such check.
    if weighting.variance != "calibrated":
        effective = totals**2 / by_arm(weight * weight, trial.treated)
        _require_several(effective, "participant")


def clusters_of(trial: Trial, weight: Floats) -> Clusters | None:
    """The trial's clusters, if it has any; each arm must have several."""
    if trial.cluster is None:
        return None
    clusters = Clusters.of(trial.cluster, trial.treated, weight)
    _require_several(clusters.effective, "cluster")
    return clusters


def _require_several(effective: Floats, unit: str) -> None:
    for arm, count in zip(ARMS, effective):
        if count < LEAST_EFFECTIVE:
            raise NoSignal(f"nearly all of the {arm} arm's weight is on one {unit}")


def require_variation(y: Floats) -> None:
    if y.min() == y.max():
        raise NoSignal(f"every outcome is {y[0]:g}, so there is no variance")


def only_rounding(mean_square: float, size: float) -> bool:
    """Whether residuals are only the rounding error of numbers of this size."""
    return math.sqrt(mean_square) <= 1e-13 * size


def require_residuals(mean_square: float, size: float) -> None:
    if only_rounding(mean_square, size):
        raise NoSignal("the outcomes of the rows that carry weight have no variance")


def alarm(reason: str) -> Note:
    return concern(
        "unmeasurable-harm",
        f"{ALARM}: {reason}; the treated arm has fared worse, so this is NOT "
        "evidence of safety, and the outcomes must be reviewed by arm",
    )
