"""When an estimator must give no signal, and what it then says."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from clash_grf.core.arrays import Floats, dot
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


def require_residuals(mean_square: float, size: float, estimate: float) -> None:
    """Refuse residuals that are only the rounding error of numbers of this size."""
    if math.sqrt(mean_square) <= 1e-13 * size:
        raise unmeasurable(
            "the outcomes that carry weight have no variance within the arms",
            harmful=estimate > 1e-12 * size,
        )


def unfitted(reason: str, effect: float) -> NoSignal:
    """No signal from a model that failed, on data whose crude harm is `effect`."""
    return unmeasurable(reason, harmful=effect > 0)


def unmeasurable(reason: str, harmful: bool) -> NoSignal:
    """No signal from arms that differ without limit, which is no sign of safety."""
    return NoSignal(alarm(reason) if harmful else reason)


def alarm(reason: str) -> Note:
    return concern(
        "unmeasurable-harm",
        f"{ALARM}: {reason}; the treated arm has fared worse, so this is NOT "
        "evidence of safety, and the outcomes must be reviewed by arm",
    )


def require_events(
    events: Floats, trial: Trial, weighting: Weighting, bad: bool, what: str = "events"
) -> tuple[str, ...]:
    """Refuse an arm with no events, whose ratio to the other is zero or infinite.

    Args:
        events: Each row's count of events.
        trial: The rows.
        weighting: Their weights.
        bad: Whether an event is harm.
        what: The events' name in the note.

    Returns:
        An alarm, if an arm comes so close to none that a Wald test hides harm.
    """
    totals = by_arm(weighting.weight * events, trial.treated)
    # Events on rows of next to no weight leave the ratio as good as infinite.
    empty = totals <= 1e-6 * totals.sum()
    if not empty.any():
        return _near_separation(totals, trial, weighting, bad, what)
    counts = by_arm(events, trial.treated)
    among = " among the rows that carry weight" if counts[empty].any() else ""
    if empty.all():
        raise NoSignal(f"neither arm has any {what}{among}")
    full = int(empty[0])
    raise unmeasurable(
        f"the {ARMS[1 - full]} arm has no {what}{among} while the {ARMS[full]} arm "
        f"has {counts[full]:,.0f}{' in all' if among else ''}, so the model has no "
        "finite estimate",
        harmful=bool(full) == bad,
    )


def _near_separation(
    totals: Floats, trial: Trial, weighting: Weighting, bad: bool, what: str
) -> tuple[str, ...]:
    """With `k` events against `d`, Wald's `z` is `log(d / k) / sqrt(1 / k + 1 / d)`.

    Fitted weights can make `k` a fraction, and `z` then falls to 0 as harm grows.
    """
    if weighting.variance == "calibrated":
        return ()
    w = weighting.weight
    one = dot(w, w) / w.sum() if weighting.variance == "kish" else 1.0
    few, many = (0, 1) if bad else (1, 0)
    rates = totals / by_arm(w, trial.treated)
    if totals[few] >= one or totals[many] < 5 * one or rates[many] < 5 * rates[few]:
        return ()
    reason = (
        f"the {ARMS[few]} arm's {what} have a total weight of {totals[few]:.2g} "
        f"against the {ARMS[many]} arm's {totals[many]:.3g}, and a Wald test's z "
        "shrinks as such a gap widens"
    )
    return (alarm(reason),)
