"""What a look finds."""

from __future__ import annotations

import datetime
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from clash_grf.analysis import models
from clash_grf.analysis.timeline import Snapshot
from clash_grf.core.arrays import Floats
from clash_grf.core.spec import settings
from clash_grf.data.accounting import Arm
from clash_grf.learners.crossfit.schemes import CrossFit
from clash_grf.learners.weights import harm_weights
from clash_grf.report import looks_plot, page, plots
from clash_grf.report import spreadsheet as export
from clash_grf.report import text
from clash_grf.rules import Advice
from clash_grf.subgroups import by_level as subgroups
from clash_grf.subgroups import harm

if TYPE_CHECKING:
    from clash_grf.plan import Plan

#: The version of what `Look.to_dict` returns, which users may store.
FORMAT_VERSION = 1

_SCALARS = (
    "stop crossed crossed_earlier number final fraction as_of n events "
    "estimate se z statistic bound"
).split()
_PARTS = "weighted pooled efficacy group_benefit futility treated control".split()


@dataclass(frozen=True)
class StoppingTest:
    """One test against its bound at one look.

    Attributes:
        estimate: The effect, positive for what the test looks for; `None` where
            the test has no signal.
        se: Its standard error.
        z: Standard normal if there is no effect; 0 with no signal.
        statistic: What the rule compared, on the rule's own scale.
        bound: What it was compared with; infinite where no alpha can be spent.
        crossed: Whether the statistic reached the bound.
        binding: Whether the test has a share of alpha. One with none is shown at
            the full alpha, and stops nothing.
        alpha: The level of this test over all looks.
        lower_bound: A one-sided confidence bound on the effect that holds at every
            look at once, where the rule has one.
        details: The rule's own extras, such as an always-valid p-value or a prior.
    """

    estimate: float | None
    se: float | None
    z: float
    statistic: float
    bound: float
    crossed: bool
    binding: bool
    alpha: float
    lower_bound: float | None
    details: Mapping[str, Any]


@dataclass(frozen=True)
class Moment:
    """An earlier look: its place on the schedule, and its tests if it was taken."""

    time: float
    information: float
    weighted: StoppingTest | None = None
    pooled: StoppingTest | None = None

    @property
    def crossed(self) -> bool:
        return any(t and t.crossed and t.binding for t in (self.weighted, self.pooled))


@dataclass(frozen=True, eq=False, repr=False)
class Look:
    """The result of one look. Print it for a summary.

    Attributes:
        plan: The plan that it followed.
        weighted: The test with CLASH's weights. Its `estimate`, `se`, `z`,
            `statistic` and `bound` are also on the look itself.
        pooled: The same test with equal weights.
        efficacy: With `Plan(efficacy=)`, the pooled test for benefit.
        group_benefit: With `Plan(efficacy=)`, the weighted test with its direction
            turned. A crossing shows only that some group benefits, and binds nobody.
        futility: With `Plan(futility=)`, the outlook for benefit.
        notes: Rows set aside, warnings from R, and all else that a reader must know.
        versions: Of this package, and of R and grf where they ran.
    """

    plan: Plan
    weighted: StoppingTest
    pooled: StoppingTest
    efficacy: StoppingTest | None
    group_benefit: StoppingTest | None
    futility: Advice | None
    notes: tuple[str, ...]
    versions: Mapping[str, str]
    _earlier: tuple[Moment, ...] = field(repr=False)
    _snapshot: Snapshot = field(repr=False)
    _fit: CrossFit = field(repr=False)
    _weight: Floats = field(repr=False)

    @property
    def crossed(self) -> tuple[str, ...]:
        """Which of `"weighted"` and `"pooled"` crossed a boundary for harm."""
        tests = {"weighted": self.weighted, "pooled": self.pooled}
        return tuple(name for name, t in tests.items() if t.crossed and t.binding)

    @property
    def stop(self) -> bool:
        """Whether a boundary for harm was crossed at this look."""
        return bool(self.crossed)

    @property
    def crossed_earlier(self) -> tuple[int, ...]:
        """The numbers of earlier looks that are known to have crossed."""
        return tuple(k for k, moment in enumerate(self._earlier, 1) if moment.crossed)

    @property
    def number(self) -> int:
        """Which look this is, from 1."""
        return len(self._earlier) + 1

    @property
    def final(self) -> bool:
        """Whether this look reached the planned end, and spent the alpha left."""
        return self._snapshot.time >= 1

    @property
    def fraction(self) -> float:
        """How much of the way to the planned end this look is."""
        return self._snapshot.time

    @property
    def as_of(self) -> datetime.date | float | None:
        """With `entry`, the date or time at which everyone was censored."""
        return self._snapshot.as_of

    @property
    def n(self) -> int:
        """Participants used."""
        return len(self._snapshot.trial)

    @property
    def events(self) -> int | None:
        """Events so far, for a time to event."""
        survival = self._snapshot.trial.kind == "survival"
        return self._snapshot.information if survival else None

    @property
    def treated(self) -> Arm:
        """The treated arm's `name`, `n`, `missing` outcomes, `mean` and `events`."""
        return self._snapshot.treated

    @property
    def control(self) -> Arm:
        """The same for the control arm."""
        return self._snapshot.control

    @property
    def estimate(self) -> float | None:
        """The weighted effect, positive for harm; `None` with no signal."""
        return self.weighted.estimate

    @property
    def se(self) -> float | None:
        """The weighted effect's standard error."""
        return self.weighted.se

    @property
    def z(self) -> float:
        """The weighted test's z."""
        return self.weighted.z

    @property
    def statistic(self) -> float:
        """What the rule compared for the weighted test, on the rule's own scale."""
        return self.weighted.statistic

    @property
    def bound(self) -> float:
        """The weighted test's bound, on the same scale."""
        return self.weighted.bound

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The participants used, under the input's index.

        The columns are `tau` (positive for harm), `se`, `harm_probability`, `weight`
        and `fold` (0 under leave-one-out).
        """
        trial, effects = self._snapshot.trial, self._fit.effects
        tau = trial.sign * effects.tau
        probability = harm_weights(tau, effects.se, self.plan.delta)
        columns = {
            "tau": tau,
            "se": effects.se,
            "harm_probability": np.where(
                np.isnan(tau + effects.se), np.nan, probability
            ),
            "weight": self._weight,
            "fold": self._fit.fold,
        }
        return pd.DataFrame(columns, self._snapshot.index[trial.position], copy=True)

    @property
    def forests(self) -> tuple[Any, ...]:
        """The fitted grf objects, one a fold, if they were kept."""
        forests = (getattr(model, "forest", None) for model in self._fit.models)
        return tuple(forest for forest in forests if forest is not None)

    @property
    def _moment(self) -> Moment:
        information = self._snapshot.information
        return Moment(self.fraction, information, self.weighted, self.pooled)

    def to_dict(self) -> dict[str, Any]:
        """The look's scalars, versions and settings, ready for JSON.

        An infinite bound is `None`. No participant's data are included.
        """
        values = {name: getattr(self, name) for name in _SCALARS}
        for name in _PARTS:
            part = getattr(self, name)
            values[name] = None if part is None else asdict(part)
        return {
            "format_version": FORMAT_VERSION,
            **settings(_finite(values)),
            "notes": list(self.notes),
            "versions": dict(self.versions),
            "settings": settings(self.plan),
        }

    # Each of these takes the look first, so it is a method with its own docstring.
    harmed_group = harm.harmed_group
    policy_tree = harm.policy_tree
    effects_by = subgroups.effects_by
    plot = looks_plot.plot
    plot_weights = plots.plot_weights
    plot_effects = plots.plot_effects
    plot_survival = plots.plot_survival
    to_html = page.to_html
    to_csv = export.to_csv
    _repr_html_ = page.look_fragment
    predict = models.predict
    variable_importance = models.variable_importance
    calibration_test = models.calibration_test
    best_linear_projection = models.best_linear_projection
    save_for_r = models.save_for_r

    def __repr__(self) -> str:
        return text.summary(self)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
