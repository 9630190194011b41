"""The one value that every estimator yields and every rule reads."""

from __future__ import annotations

from dataclasses import dataclass

from clash_grf.core.arrays import Floats

#: The standard errors on each side of a 95% interval.
Z_95 = 1.959963984540054


@dataclass(frozen=True, eq=False)
class Increments:
    """Each row's part in the evidence, in order of arrival.

    Attributes:
        y: The outcome as the user gave it.
        sign: 1 where a higher `y` is harm, -1 where a lower one is.
        treated: 1.0 or 0.0.
        propensity: The chance of treatment.
        weight: The row's weight.
        dependence: `phi(a)` where weights depend on later outcomes, else `None`.
    """

    y: Floats
    sign: int
    treated: Floats
    propensity: Floats
    weight: Floats
    dependence: Floats | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """An effect and its uncertainty, positive for harm.

    Attributes:
        estimate: The effect on the estimator's scale; `None` with no signal.
        se: Its standard error; `None` with no signal.
        z: Standard normal under no harm. A t statistic is mapped to the normal
            quantile of the same tail area. It is 0 with no signal.
        information: `I`: `1 / se^2`, or on a fixed scale under fixed weights.
            For a steep ratio it is the score test's own. It is 0 with no signal.
        notes: Why there is no signal, or what else a reader must know.
        increments: Only from estimators whose evidence is a sum over rows.
    """

    estimate: float | None
    se: float | None
    z: float
    information: float
    notes: tuple[str, ...] = ()
    increments: Increments | None = None

    @classmethod
    def none(cls, reason: str) -> Evidence:
        """No signal. `reason` is a clause, such as "the treated arm has no events"."""
        return cls(None, None, 0.0, 0.0, (reason,))

    @property
    def has_signal(self) -> bool:
        return self.information > 0

    @property
    def score(self) -> float:
        """`S = z sqrt(I)`, a Brownian motion in `I` under no harm."""
        return self.z * self.information**0.5
