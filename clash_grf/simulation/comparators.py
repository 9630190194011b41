"""The ways of monitoring that a simulation compares."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from clash_grf.core.errors import PlanError, did_you_mean
from clash_grf.plan import Plan
from clash_grf.protocol.method import NAMED, Method
from clash_grf.report.wording import call
from clash_grf.rules import MixtureSPRT
from clash_grf.simulation.subtle import SUBTLE

BASELINES = ("pooled", "oracle", "bonferroni")
NAMES = ("plan", *NAMED, *BASELINES, "subtle")

#: The parts of a plan that leave its data as they are.
_MAY_DIFFER = ("delta", "learner", "estimator", "method", "rule")


@dataclass(frozen=True)
class Comparator:
    """One way of monitoring with one rule.

    `baseline` is `None` for CLASH, a name from `BASELINES`, or a `SUBTLE`.
    """

    method: str
    rule: str
    plan: Plan
    baseline: str | SUBTLE | None = None


def comparators(plan: Plan, compare: Any, rules: Any) -> tuple[Comparator, ...]:
    """Everything in `compare`, with each of `rules` or with its own."""
    found = []
    for label, way in labelled(compare, "compare", _label).items():
        own, baseline = _resolved(plan, way)
        if isinstance(baseline, SUBTLE):
            baseline.check(plan.outcome.kind, plan.cluster is not None)
            chosen = labelled(MixtureSPRT(plan.rule.alpha, variance=1), "rules", call)
        else:
            chosen = labelled(own.rule if rules is None else rules, "rules", call)
        for name, rule in chosen.items():
            found.append(Comparator(label, name, replace(own, rule=rule), baseline))
    return tuple(found)


def labelled(given: Any, argument: str, label: Any) -> dict[str, Any]:
    """One thing, a list or a mapping, as a mapping from distinct labels."""
    if isinstance(given, Mapping):
        pairs = [(str(name), value) for name, value in given.items()]
    else:
        several = isinstance(given, (list, tuple)) or hasattr(given, "__next__")
        pairs = [(label(value), value) for value in (given if several else [given])]
    if not pairs:
        raise PlanError(f"{argument} is empty.")
    if len(dict(pairs)) < len(pairs):
        raise PlanError(
            f"Two of {argument} would have the same label: pass a dict that names them."
        )
    return dict(pairs)


def _label(way: Any) -> str:
    return (
        way if isinstance(way, str) else "plan" if isinstance(way, Plan) else call(way)
    )


def _resolved(plan: Plan, way: Any) -> tuple[Plan, str | SUBTLE | None]:
    if isinstance(way, Method):
        return replace(plan, method=way), None
    if isinstance(way, SUBTLE):
        return plan, way
    if isinstance(way, Plan):
        for field in dataclasses.fields(Plan):
            name = field.name
            if name not in _MAY_DIFFER and getattr(way, name) != getattr(plan, name):
                raise PlanError(
                    f"A compared plan differs in {name}, so it cannot share the same "
                    f"draws. It may differ in {', '.join(_MAY_DIFFER)}."
                )
        return way, None
    if not isinstance(way, str) or way not in NAMES:
        raise PlanError(f"compare cannot take {way!r}. {did_you_mean(way, NAMES)}")
    if way in NAMED:
        return _resolved(plan, NAMED[way])
    if way == "subtle":
        return plan, SUBTLE()
    return plan, None if way == "plan" else way
