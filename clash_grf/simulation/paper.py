"""The experiments of Adam et al. (2023), as plans and scenarios."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from clash_grf.core.spec import one_of
from clash_grf.data.outcomes import Continuous, Count
from clash_grf.data.survival import TimeToEvent
from clash_grf.estimators import GLM, MeanDifference
from clash_grf.plan import Plan
from clash_grf.protocol.method import Method
from clash_grf.rules import OBrienFleming
from clash_grf.simulation.populations import GroupScenario, Scenario

EFFECTS = tuple(step / 10 for step in range(11))

#: The application's published log rate ratios and their standard errors, by region.
REGION_EFFECTS = (0.385, 0.065, 0.107, 0.056, 0.006, 0.014, -0.048, -0.311)
REGION_ERRORS = (0.014, 0.016, 0.034, 0.010, 0.015, 0.017, 0.021, 0.025)

#: Not published. It makes the paper's `delta` of 1 a tenth of the mean.
ASSUMED_MEAN_COUNT = 10.0


def paper_study(name: str) -> dict[str, Any]:
    """One of the paper's experiments, as arguments for `simulate`.

    Use it as `simulate(**paper_study("gaussian"), runs=100)`. The paper does not
    test the last look, so read the results at the one before.

    Args:
        name: `"figure-1"`; `"gaussian"` (five covariates, an eighth harmed, the
            rest helped) or `"gaussian-grid"` (every combination); the variants
            `"delta-0.05"`, `"delta-0.2"`, `"n-200"`, `"n-400"`, `"n-1000"`,
            `"covariates-100"`, `"covariates-500"`, `"three-groups"`,
            `"four-groups"`, `"membership-0.5"`, `"membership-0.75"`,
            `"variance-0.5"`, `"variance-2"` and `"unknown-variance"`;
            `"time-to-event"`; or `"application"`, a synthetic stand-in for private
            data, built from the regions' published effects.
    """
    return STUDIES[one_of("The study", name, STUDIES)]()


def _plan(**parts: Any) -> Plan:
    """The authors' simulations use the Kish variance, and a known `sigma`."""
    published: dict[str, Any] = {
        "outcome": Continuous("y"),
        "treatment": "treated",
        "covariates": ["x1"],
        "delta": 0.1,
        "looks": [1000, 2000, 3000, 4000],
        "rule": OBrienFleming(0.05),
        "estimator": MeanDifference(sigma=1),
        "method": replace(Method.paper(), variance="kish"),
    }
    return Plan(**(published | parts))


def _curve(
    parts: dict[str, Any] | None = None,
    multiples: Iterable[float] = (1,),
    **population: Any,
) -> dict[str, Any]:
    population = {"others": -0.1, "paired": True, **population}
    scenarios = [
        Scenario(tuple(effect * m + 0.0 for m in multiples), **population)
        for effect in EFFECTS
    ]
    return {"plan": _plan(**(parts or {})), "scenarios": scenarios}


def _figure_one() -> dict[str, Any]:
    scenarios = [
        Scenario(effect, share=tenths / 10, depth=1, covariates=1, paired=True)
        for tenths in range(1, 6)
        for effect in EFFECTS
    ]
    return {"plan": _plan(looks=[1000, 2000]), "scenarios": scenarios}


def _grid() -> dict[str, Any]:
    scenarios = [
        Scenario(effect, others, share, covariates, paired=True)
        for covariates in (3, 5, 10)
        for share in (0.5, 0.25, 0.125)
        for others in (0, -0.1)
        for effect in EFFECTS
    ]
    return {"plan": _plan(), "scenarios": scenarios}


def _time_to_event() -> dict[str, Any]:
    outcome = TimeToEvent("time", "event", "later", (6, 12, 18, 24), entry="entry")
    scenarios = {
        f"hazard ratio {ratio:g} in {share:.0%}, {others:g} in the rest": Scenario(
            math.log(1 / ratio), math.log(1 / others), share, dropout=0.014 / 12
        )
        for share in (0.25, 0.5)
        for others in (1.2, 1)
        for ratio in (1, 0.9, 0.8, 0.7, 0.6, 0.5)
    }
    plan = _plan(
        outcome=outcome,
        delta=0.05,
        looks=[12, 18, 24, 30],
        estimator=None,
        method=Method.paper(),
    )
    return {"plan": plan, "scenarios": scenarios, "size": 2000}


def _application() -> dict[str, Any]:
    """Regions' sizes and the dispersion follow from `se^2 = 4 (1/mean + k) / n`."""
    size, mean = 500_000, ASSUMED_MEAN_COUNT
    precisions = tuple(error**-2 for error in REGION_ERRORS)
    regions = GroupScenario(
        tuple(mean * math.expm1(effect) for effect in REGION_EFFECTS),
        precisions,
        baseline=mean,
        dispersion=size / 4 / sum(precisions) - 1 / mean,
    )
    plan = _plan(
        outcome=Count("y"),
        delta=1,
        looks=range(20_000, size + 1, 20_000),
        estimator=GLM("negative-binomial"),
        method=Method.paper(),
    )
    return {"plan": plan, "scenarios": {"synthetic stand-in": regions}}


STUDIES: dict[str, Callable[[], dict[str, Any]]] = {
    "figure-1": _figure_one,
    "gaussian": _curve,
    "gaussian-grid": _grid,
    **{f"delta-{d}": partial(_curve, {"delta": d}) for d in (0.05, 0.2)},
    **{
        f"n-{n}": partial(_curve, {"looks": range(n // 4, n + 1, n // 4)})
        for n in (200, 400, 1000)
    },
    **{f"covariates-{d}": partial(_curve, covariates=d) for d in (100, 500)},
    "three-groups": partial(_curve, multiples=(1, 0.5)),
    "four-groups": partial(_curve, multiples=(1, 0.5, -0.5, -1), share=1),
    **{
        f"membership-{p}": partial(_curve, share=0.25, membership=p)
        for p in (0.5, 0.75)
    },
    **{
        f"variance-{v}": partial(
            _curve, {"estimator": MeanDifference(v**0.5)}, sd=v**0.5
        )
        for v in (0.5, 2)
    },
    "unknown-variance": partial(_curve, {"estimator": MeanDifference()}),
    "time-to-event": _time_to_event,
    "application": _application,
}
