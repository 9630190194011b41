import dataclasses
import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import clash_grf as cg
from clash_grf.core.spec import Spec
from clash_grf.plan_file.parts import TYPES
from tests.plans import frame, plan

FOLDS = cg.Method(crossfit=cg.KFold(3))
DATED = cg.TimeToEvent("t", "e", "later", (30, 60.5), "entry", "worst", 2, "0", "weeks")
RULES = [
    cg.AlphaSpending(0.025, "power", 2),
    cg.AlphaSpending(spending=[(0.5, 0.1), (1, 1)]),
    cg.OBrienFleming(0.01),
    cg.Pocock(),
    cg.WangTsiatis(shape=0.1),
    cg.HaybittlePeto(interim_bound=3.3),
    cg.SPRT(effect=0.1),
    cg.TwoSPRT(effect=0.1, beta=0.2),
    cg.MaxSPRT(),
    cg.MixtureSPRT(variance=1e-7),
    cg.Betting(low=-5, high=5),
    cg.ExpectedLoss(prior_weight=0),
    cg.PosteriorOdds(prior_probability=0.1),
]
PLANS = [
    *(plan(rule=rule, efficacy=rule, looks=[100, 200]) for rule in RULES),
    plan(learner=None, method=cg.Method.paper(), propensity=2 / 3, seed=2**31 - 1),
    plan(
        learner=cg.CausalForest(50, honesty=False, y_hat="m", tune_parameters=["mtry"])
    ),
    plan(learner=cg.Screened(cg.Strata(4), 2), method=cg.Method(cg.KFold(column="f"))),
    plan(
        learner=cg.Linear(), method=cg.Method(cg.Progressive(50), 0.5), propensity="e"
    ),
    plan(learner=cg.GivenEffects("tau", "se"), cluster="school", id="pupil"),
    plan(outcome=cg.Binary("y", "lower", True), treated=1, control="0"),
    plan(outcome=cg.Count("y"), estimator=cg.GLM("poisson", "days", ["x1", "x2"])),
    plan(estimator=cg.MeanDifference(2), futility=cg.ConditionalPower(benefit=0.2)),
    plan(futility=cg.PredictiveProbability(0.2, prior_weight=0.5)),
    plan(outcome=DATED, looks=["2024-01-31", "2025-01-31"], estimator=cg.RMST()),
    plan(
        outcome=DATED, looks=[50, 90], looks_by="events", estimator=cg.Cox(strata="s")
    ),
    plan(
        outcome=DATED,
        looks=[1.5, 3],
        learner=cg.CausalSurvivalForest(target="RMST", failure_times=[0, 1, 2]),
    ),
    plan(
        outcome=cg.Continuous(np.int64(0)),
        treatment=("arm", 1),
        covariates=[2.5, True, ("a", ("b",)), pd.Timestamp("2024-01-02")],
    ),
    plan(covariates=[f"covariate {k}" for k in range(40)], treatment=datetime.date.min),
]


def reread(original, folder):
    cg.write_plan(original, folder / "plan.toml")
    return cg.read_plan(folder / "plan.toml")


@pytest.mark.parametrize("original", PLANS)
def test_a_plan_comes_back_equal_and_is_standard_toml(original, tmp_path):
    assert reread(original, tmp_path) == original
    tomllib = pytest.importorskip("tomllib")
    stored = tomllib.loads((tmp_path / "plan.toml").read_text("utf-8"))
    assert (stored["format_version"], stored["delta"]) == (1, 0.1)


def test_every_public_part_of_a_plan_can_be_named():
    public = {name: getattr(cg, name) for name in cg.__all__}
    parts = {
        name
        for name, kind in public.items()
        if isinstance(kind, type) and issubclass(kind, Spec)
        if not kind.__module__.startswith("clash_grf.simulation")
    }
    assert parts - set().union(*TYPES.values()) == {
        "Plan",
        "Charter",
        "Endpoint",
        "FittedForest",
    }


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(name=st.text(), delta=st.floats(1e-300, 1e300))
def test_any_text_and_any_number_survive(tmp_path_factory, name, delta):
    original = plan(covariates=[f"[{name}"], treated=name, delta=delta)
    assert reread(original, tmp_path_factory.mktemp("plan")) == original


@pytest.mark.parametrize("name", ["SLearner", "TLearner", "XLearner"])
def test_a_regressor_comes_back_with_its_parameters(name, tmp_path):
    ensemble = pytest.importorskip("sklearn.ensemble")
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import PowerTransformer

    # None is not this depth's default, and "method" is also a key of a plan.
    trees = ensemble.GradientBoostingRegressor(n_estimators=3, max_depth=None)
    steps = make_pipeline(PowerTransformer("box-cox"), ensemble.BaggingRegressor(trees))
    found = reread(plan(learner=getattr(cg, name)(steps, 11), method=FOLDS), tmp_path)
    assert (type(found.learner).__name__, found.learner.resamples) == (name, 11)
    assert repr(found.learner.regressor[0]) == repr(steps[0])
    assert repr(found.learner.regressor[1]) == repr(steps[1])


def test_a_stored_regressor_gives_the_same_look(tmp_path):
    tree = pytest.importorskip("sklearn.tree").DecisionTreeRegressor(max_features=1)
    original, data = plan(learner=cg.TLearner(tree, 10), method=FOLDS), frame(300, 1)
    assert reread(original, tmp_path).analyze(data).z == original.analyze(data).z != 0


@dataclasses.dataclass(frozen=True)
class Strata(cg.Strata):
    """A user's class that has the name of a built-in one."""


@pytest.mark.parametrize(
    "parts, place",
    [
        ({"rule": cg.AlphaSpending(spending=lambda t, a: a * t)}, "rule.spending"),
        ({"rule": cg.SPRT(log_likelihood_ratio=np.sin)}, "rule.log_likelihood_ratio"),
        ({"learner": Strata()}, "learner"),
        ({"covariates": [b"x"]}, "covariates"),
    ],
)
def test_what_cannot_be_stored_is_named_and_spoils_no_file(parts, place, tmp_path):
    reread(plan(), tmp_path)
    with pytest.raises(cg.PlanError, match=f"cannot store {place} "):
        reread(plan(**parts), tmp_path)
    assert cg.read_plan(tmp_path / "plan.toml") == plan()
    assert [path.name for path in tmp_path.iterdir()] == ["plan.toml"]


def test_a_missing_folder_is_a_plan_error(tmp_path):
    with pytest.raises(cg.PlanError, match="Cannot write"):
        reread(plan(), tmp_path / "absent")


def test_the_plan_file_of_format_1_still_opens():
    assert cg.read_plan(Path(__file__).parents[1] / "fixtures/plan-1.toml") == cg.Plan(
        outcome=cg.Continuous("pain"),
        treatment="arm",
        treated="drug",
        control="placebo",
        covariates=["site", "smoker"],
        delta=0.1,
        looks=[160, 240, 320, 400],
        rule=cg.AlphaSpending(0.05, "pocock"),
        learner=cg.Strata(),
        efficacy=cg.OBrienFleming(0.025),
        futility=cg.ConditionalPower(),
    )
