"""Whether the arms look as the plan's randomisation would have left them."""

from __future__ import annotations

import numpy as np

from clash_grf.core.arrays import Floats, dot
from clash_grf.core.errors import DataError
from clash_grf.core.notes import warning
from clash_grf.data.trial import Trial

#: A statistic this many standard errors out happens once in a thousand looks.
SURPRISING = 3.29
#: And this many, less than once in ten million.
IMPOSSIBLE = 5.5


def _units(trial: Trial) -> tuple[Floats, Floats]:
    """The arm and the propensity of each unit of randomisation, in order."""
    if trial.cluster is None:
        return trial.treated, trial.propensity
    _, first = np.unique(trial.cluster, return_index=True)
    return trial.treated[first], trial.propensity[first]


def _trend(treated: Floats, chance: Floats) -> float:
    """The z for the treated share rising with the propensity more than it should."""
    if not len(chance) or np.ptp(chance) < 1e-9:
        return 0.0
    centred = chance - chance.mean()
    spread = dot(chance * (1 - chance), centred * centred) ** 0.5
    return dot(treated - chance, centred) / spread


def allocation_warnings(trial: Trial) -> list[str]:
    """Notes on arms whose sizes do not fit the propensity."""
    treated, chance = _units(trial)
    units = "participants" if trial.cluster is None else "clusters"
    spread = dot(chance, 1 - chance) ** 0.5
    if abs(treated.sum() - chance.sum()) > SURPRISING * spread:
        found = (
            f"{treated.mean():.1%} of {units} are treated, but the plan's propensity "
            f"says {chance.mean():.1%}"
        )
    elif abs(_trend(treated, chance)) > SURPRISING:
        found = f"The share of {units} treated does not follow the propensity column"
    else:
        return []
    return [
        warning(
            "allocation",
            f"{found}. The test relies on the propensity: correct it "
            "(propensity=, --propensity), or find out why rows are missing.",
        )
    ]


def check_propensity(trial: Trial, name: str) -> None:
    """Refuse a column that cannot be right, as strata would then mimic harm."""
    treated, chance = _units(trial)
    if abs(_trend(treated, chance)) > IMPOSSIBLE:
        high = chance > chance.mean()
        raise DataError(
            f'Column "{name}" cannot be the chance of treatment: where it is highest '
            f"it averages {chance[high].mean():.0%}, and {treated[high].mean():.0%} "
            f"are treated; elsewhere {chance[~high].mean():.0%} and "
            f"{treated[~high].mean():.0%}. Check that it is not the chance of control."
        )


def check_arrival_order(trial: Trial, needed_by: str) -> None:
    """Refuse rows in which each arm follows itself far more than chance allows."""
    treated, chance = _units(trial)
    residual = treated - chance
    residual -= residual.mean()
    squares = dot(residual, residual)
    if dot(residual[1:], residual[:-1]) * len(residual) ** 0.5 > IMPOSSIBLE * squares:
        raise DataError(
            f"The rows seem to be sorted by arm, and {needed_by} needs them in order "
            "of arrival: sort them by the time of randomisation. If whole groups were "
            "randomised, declare them with cluster=."
        )
