"""Whether the arms look as the plan's randomisation would have left them."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.errors import DataError
from clash_grf.data.trial import Trial

#: A statistic this many standard errors out happens once in a thousand looks.
SURPRISING = 3.29
#: And this many, less than once in ten million.
IMPOSSIBLE = 5.5

#: The units over which a changing allocation is taken to be steady.
WINDOW = 51


def units_of(trial: Trial) -> tuple[Floats, Floats]:
    """The arm and the propensity of each unit of randomisation, in order."""
    if trial.cluster is None:
        return trial.treated, trial.propensity
    _, first = np.unique(trial.cluster, return_index=True)
    return trial.treated[first], trial.propensity[first]


def propensity_trend(treated: Floats, chance: Floats) -> float:
    """The z for the treated share rising with the propensity more than it should."""
    if not len(chance) or np.ptp(chance) < 1e-9:
        return 0.0
    centred = chance - chance.mean()
    spread = dot(chance * (1 - chance), centred * centred) ** 0.5
    return dot(treated - chance, centred) / spread


def check_propensity(trial: Trial, name: str) -> None:
    """Refuse a column that cannot be right, as strata would then mimic harm."""
    treated, chance = units_of(trial)
    if abs(propensity_trend(treated, chance)) > IMPOSSIBLE:
        high = chance > chance.mean()
        raise DataError(
            f'Column "{name}" cannot be the chance of treatment: where it is highest '
            f"it averages {chance[high].mean():.0%}, and {treated[high].mean():.0%} "
            f"are treated; elsewhere {chance[~high].mean():.0%} and "
            f"{treated[~high].mean():.0%}. Check that it is not the chance of control."
        )


def sorted_by_arm(trial: Trial) -> bool:
    """Whether each arm follows itself more than a changing allocation would explain.

    A change in the share treated makes neighbours alike too, but only a little, and
    not at all once the share among the units nearby is taken out.
    """
    treated, chance = units_of(trial)
    residual = treated - chance
    if _likeness(residual) > 0.8:
        return True
    local = residual - uniform_filter1d(residual, WINDOW)
    return _likeness(local) * len(local) ** 0.5 > IMPOSSIBLE


def _likeness(values: Floats) -> float:
    """The correlation of each value with the next."""
    centred = values - values.mean()
    return dot(centred[1:], centred[:-1]) / (dot(centred, centred) or 1.0)


def check_arrival_order(trial: Trial, needed_by: str) -> None:
    """Refuse rows in which each arm follows itself far more than chance allows."""
    treated, chance = units_of(trial)
    z = _likeness(treated - chance) * len(treated) ** 0.5
    if z > IMPOSSIBLE and sorted_by_arm(trial):
        raise DataError(
            f"The rows seem to be sorted by arm, and {needed_by} needs them in order "
            "of arrival: sort them by the time of randomisation. If whole groups were "
            "randomised, declare them with cluster=."
        )
