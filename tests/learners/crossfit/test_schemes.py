from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import clash_grf as cg
from clash_grf.learners.base import as_learner
from clash_grf.learners.crossfit.folds import Fitting
from tests.learners.examples import (
    DESIGNS,
    SplitOnFirst,
    example,
    frame_of,
    plan_for,
    stacked,
    tree,
)

FOREST = cg.CausalForest(50, num_threads=1)
LEARNERS = {
    "strata": cg.Strata(),
    "binned": cg.Strata(bins=2),
    "linear": cg.Linear(),
    "s": cg.SLearner(tree(), 10),
    "t": cg.TLearner(tree(), 10),
    "x": cg.XLearner(tree(), 10),
    "screened": cg.Screened(cg.Linear(), 1),
    "own": SplitOnFirst(),
    "forest": FOREST,
    "screened forest": cg.Screened(FOREST, 1, "importance"),
}
SCHEMES = [cg.LeaveOneOut(), cg.KFold(2), cg.Progressive(120)]


def pairs():
    for name, learner in LEARNERS.items():
        marks = [pytest.mark.needs_r("grf")] if "forest" in name else []
        closed_form = isinstance(learner, (cg.Strata, cg.Linear))
        for scheme in SCHEMES[0 if closed_form else 1 :]:
            label = f"{name}-{type(scheme).__name__}"
            yield pytest.param(learner, scheme, marks=marks, id=label)


@pytest.mark.parametrize("design", ["even", "clusters by row"])
@pytest.mark.parametrize("learner, scheme", list(pairs()))
def test_an_outcome_moves_others_effects_and_not_its_own(learner, scheme, design):
    trial = example(360, **DESIGNS[design])
    unit = np.arange(360) if trial.cluster is None else trial.cluster
    # The first unit to arrive in the second batch; with clusters, more follow it.
    row = next(i for i in range(120, 360) if unit[i] not in unit[:i])
    own = unit == unit[row]
    if trial.cluster is not None:  # The third batch needs a cluster of its own.
        trial = replace(trial, cluster=np.where(np.arange(360) > 330, 999, unit))
        own &= np.arange(360) <= 330
    moved = replace(trial, y=trial.y + 40 * own)
    before, after = (
        stacked(scheme.run(as_learner(learner), t, Fitting(1)).effects)
        for t in (trial, moved)
    )
    assert np.isfinite(before[:, own]).all()
    assert_allclose(after[:, own], before[:, own], rtol=1e-9)
    assert np.nanmax(np.abs(after - before)[0]) > 0.01


@pytest.mark.parametrize("learner", ["s", "t", "x", "screened", "own"])
def test_a_learner_that_cannot_leave_one_out_names_the_scheme(learner):
    with pytest.raises(cg.PlanError, match=r"cannot leave one row out.*KFold\(5\)"):
        plan_for(LEARNERS[learner])


@pytest.mark.parametrize(
    "learner, words",
    [(cg.Strata, r"pass Strata\(\)"), (Ridge(), r"TLearner\(Ridge"), ("x", "not a")],
)
def test_what_is_not_a_learner(learner, words):
    with pytest.raises(cg.PlanError, match=words):
        plan_for(learner, cg.KFold(5))


@pytest.mark.parametrize("design", ["unequal", "clusters"])
def test_folds_are_whole_units_balanced_by_arm(design):
    trial = example(**DESIGNS[design])
    folds = [cg.KFold(4).run(cg.Strata(), trial, Fitting(s)).fold for s in (1, 1, 2)]
    assert_array_equal(folds[0], folds[1])
    assert (folds[0] != folds[2]).any()
    unit = np.arange(240) if trial.cluster is None else trial.cluster
    units = pd.DataFrame({"unit": unit, "arm": trial.treated, "fold": folds[0]})
    units = units.drop_duplicates()
    counts = pd.crosstab(units.arm, units.fold)
    assert units.unit.is_unique and list(counts) == [1, 2, 3, 4]
    assert (counts.max(axis=1) - counts.min(axis=1) <= 1).all()


def test_a_fold_column():
    frame = frame_of(300).assign(part=["c", "a", "b"] * 100)
    plan = plan_for(cg.Strata(), cg.KFold(column="part"), covariates=["x1"])
    rows = plan.analyze(frame).rows
    means = frame[frame.part != "c"].groupby(["x1", "arm"]).y.mean().unstack()
    assert_array_equal(rows.fold, [3, 1, 2] * 100)
    assert_allclose(rows.tau[::3], (means[1] - means[0])[frame.x1[::3]])
    with pytest.raises(cg.DataError, match="missing in 1 of 300"):
        plan.analyze(frame.assign(part=frame.part.mask(frame.index == 4)))
    school = frame.arm + 2 * (frame.index // 10)
    with pytest.raises(cg.DataError, match="splits the cluster"):
        replace(plan, cluster="school").analyze(frame.assign(school=school))
    look = plan.analyze(frame.assign(part="a"))
    assert "fewer than 2 folds" in look.notes[0] and not look.rows.weight.any()


@pytest.mark.parametrize("learner", ["strata", "binned", "linear", "t", "screened"])
@pytest.mark.parametrize("cluster", [None, "school"])
def test_progressive_weights_never_change(learner, cluster):
    frame = frame_of(450, effect=1)
    rng = np.random.default_rng(1)
    frame["school"] = 2 * (frame.index // 6 + rng.integers(0, 9, 450)) + frame.arm
    frame["x2"] = np.where(frame.index < 330, rng.choice(["b", "c"], 450), "a")
    frame["e"] = np.where(frame.index < 300, 0.5, 0.55)
    plan = plan_for(
        LEARNERS[learner],
        cg.Progressive(100),
        covariates=["x1", "x2"],
        looks=[230, 260, 450],
        cluster=cluster,
        propensity="e",
    )
    first, second, last = (look.rows for look in plan.replay(frame).looks)
    assert not last.weight[last.fold == 1].any() and last.weight[:230].any()
    fresh = plan.analyze(frame[:260]).rows
    for rows in (first[:230], second[:260], fresh):
        pd.testing.assert_frame_equal(rows, last[: len(rows)], rtol=1e-10)


def test_a_replay_fits_each_batch_once():
    learner = SplitOnFirst()
    plan = plan_for(learner, cg.Progressive(50), looks=[70, 90, 150, 220, 300])
    plan.replay(frame_of(300))
    assert learner.sizes == [50, 100, 150, 200, 250]


def test_without_a_baseline_the_training_rows_mean_is_used():
    trial = example()
    fit = cg.KFold(3).run(SplitOnFirst(), trial, Fitting(1))
    expected = [trial.y[fit.fold != fold].mean() for fold in fit.fold]
    assert_allclose(fit.effects.baseline, expected)


@dataclass
class Answers:
    answer: object

    def fit(self, trial, seed):
        return self

    def predict(self, covariates):
        return self.answer(np.ones(len(covariates)))


@pytest.mark.parametrize(
    "answer, words",
    [
        (lambda ones: ones, "must be Effects"),
        (lambda ones: cg.Effects(ones[:, None], ones), "tau with shape"),
        (lambda ones: cg.Effects(ones, -ones), "negative se"),
        (lambda ones: cg.Effects(np.inf * ones, ones), "infinite tau"),
        (lambda ones: cg.Effects(ones, ["x"] * len(ones)), "se that is not numbers"),
    ],
)
def test_a_learners_bad_answer(answer, words):
    with pytest.raises(cg.PlanError, match=words):
        plan_for(Answers(answer), cg.KFold(2)).analyze(frame_of(60))
