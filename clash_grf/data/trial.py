"""The checked data of one look. Code past the edge trusts it."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from clash_grf.core.arrays import Booleans, Floats, Integers, Rows
from clash_grf.data.covariates import Covariates

Kind = Literal["continuous", "binary", "count", "survival"]


@dataclass(frozen=True, eq=False)
class Trial:
    """One row per participant with a known arm and outcome, in order of arrival.

    Attributes:
        kind: The kind of outcome.
        y: The outcome as the user gave it; the follow-up time for survival.
        treated: 1.0 for the treated arm and 0.0 for control.
        propensity: Each row's known chance of treatment.
        covariates: What Stage 1 may use.
        sign: 1 where a higher `y` is harm, -1 where a lower one is. For survival
            it is -1 when the event is bad, since a longer time is then good.
        extra: Columns that the estimator, learner or folds named in `columns`.
        position: Each row's position in the frame that it came from.
        cluster: Codes of the units of randomisation, which rise in order of first
            appearance but need not be consecutive.
        event: For survival, whether the event was seen at time `y`.
        horizon: For survival, this look's horizon.
        exposure: Where effects are on the rate `sum(y) / sum(exposure)`, each row's
            time at risk or other denominator.
        label: The outcome's name in words, from the plan or else from its file.
        ids: The values of the plan's `id` column.
        coding: How the data write no event and the event, if `event_level` says.
    """

    kind: Kind
    y: Floats
    treated: Floats
    propensity: Floats
    covariates: Covariates
    sign: int
    extra: Covariates
    position: Integers
    cluster: Integers | None = None
    event: Booleans | None = None
    horizon: float | None = None
    exposure: Floats | None = None
    label: str | None = None
    ids: NDArray[Any] | None = None
    coding: tuple[str, str] | None = None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def measures_risk(self) -> bool:
        """Whether an arm's mean is the share of its participants with the event."""
        return self.kind == "binary" and self.exposure is None

    def take(self, rows: Rows) -> Trial:
        """The same trial with only these rows."""
        taken: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                taken[field.name] = value[rows]
            elif isinstance(value, Covariates):
                taken[field.name] = value.take(rows)
        return replace(self, **taken)
