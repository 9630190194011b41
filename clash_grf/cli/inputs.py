"""The plan and the data that a command's flags name."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

import clash_grf as cg
from clash_grf.cli import flags
from clash_grf.cli.flags import flag, given
from clash_grf.core.errors import PlanError, listed
from clash_grf.data.tables import read_tables
from clash_grf.protocol.charter import with_plans
from clash_grf.learners.base import with_threads
from clash_grf.protocol.method import NAMED

_REQUIRED = ("outcome", "treatment", "delta")
_AS_GIVEN = (
    "treatment treated control covariates delta looks looks_by propensity cluster id "
    "seed title where"
).split()


def data_of(
    path: str, options: Namespace, columns: Iterable[Hashable] | None
) -> pd.DataFrame:
    return cg.read_table(path, columns=columns, **given(options, flags.READING))


def trial_data(plan: cg.Plan | cg.Charter, options: Namespace) -> Any:
    """The one table of a plan, or all those of a charter."""
    if isinstance(plan, cg.Charter):
        return tables_of(options.data, options, plan)
    return data_of(options.data, options, plan.columns)


def tables_of(path: str, options: Namespace, charter: cg.Charter) -> Any:
    return read_tables(path, charter.tables, **given(options, flags.READING))


def plan_of(options: Namespace) -> cg.Plan | cg.Charter:
    """The plan in the file, or the one that the flags spell out."""
    plan: cg.Plan | cg.Charter
    if options.plan is None:
        plan = _from_flags(options)
    else:
        refuse(options, flags.PLAN, "with --plan, which fixes the whole plan")
        plan = cg.read_plan(options.plan)
    if getattr(options, "threads", None) is None:
        return plan

    def threaded(each: Any) -> Any:
        return replace(each, learner=with_threads(each.learner, options.threads))

    return (
        with_plans(plan, threaded) if isinstance(plan, cg.Charter) else threaded(plan)
    )


def refuse(options: Namespace, names: Iterable[str], when: str) -> None:
    """Raise a `PlanError` if any of these flags, which would be ignored, is given."""
    if unwanted := given(options, names):
        raise PlanError(f"{listed(map(flag, unwanted))} cannot be used {when}.")


def _from_flags(options: Namespace) -> cg.Plan:
    lacking = [flag(name) for name in _REQUIRED if getattr(options, name) is None]
    if lacking:
        raise PlanError(
            f"The plan lacks {listed(lacking)}: add what is missing, or give a plan "
            "file with --plan (`clash-grf init DATA` drafts one)."
        )
    outcome = _outcome(options)
    return cg.Plan(
        outcome=outcome,
        learner=_learner(options, isinstance(outcome, cg.TimeToEvent)),
        method=NAMED[options.method or "default"],
        rule=cg.AlphaSpending(**given(options, ["alpha"])),
        **given(options, _AS_GIVEN),
    )


def _outcome(options: Namespace) -> Any:
    kind = options.kind or ("time-to-event" if options.event else "continuous")
    shared = given(options, ["harm", "event_level", "entry", "delay", "unit"])
    shared |= given(options, ["label", "missing", "blank", "cap"])
    unfit = ["cap"] if kind in ("binary", "time-to-event") else ["blank"]
    refuse(options, unfit, f"with a {kind} outcome: say which it is with --kind")
    if kind != "time-to-event":
        if options.entry is None:
            refuse(options, ["unit"], "without --entry")
        own = list(flags.TIME_TO_EVENT)
        own += [] if kind == "binary" else ["event_level"]
        refuse(options, own, f"with a {kind} outcome: say which it is with --kind")
        if options.denominator is not None:
            refuse(options, ["kind", "cap"], "with --denominator, which makes a ratio")
            return cg.Ratio(options.outcome, options.denominator, **shared)
        return getattr(cg, kind.capitalize())(options.outcome, **shared)
    refuse(options, ["denominator"], "with a time to event")
    if options.event is None or options.horizon is None:
        raise PlanError(
            "A time to event needs --event, the column that says whether it happened, "
            "and --horizon, the follow-up time up to which effects are measured."
        )
    horizon = options.horizon if len(options.horizon) > 1 else options.horizon[0]
    rest = given(options, ["event", "competing", "censored_level"])
    return cg.TimeToEvent(options.outcome, horizon=horizon, **shared, **rest)


def _learner(options: Namespace, survival: bool) -> Any:
    if options.learner not in (None, "forest"):
        refuse(options, ["trees"], f"with --learner {options.learner}")
        return getattr(cg, options.learner.capitalize())()
    forest = cg.CausalSurvivalForest if survival else cg.CausalForest
    return forest() if options.trees is None else forest(options.trees)
