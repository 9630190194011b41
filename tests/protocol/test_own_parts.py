"""Users' own learners, estimators and rules, with a base class and without."""

import pickle

import pytest

import clash_grf as cg
from tests.release import cases


class Derived(cases.SplitOnX1, cg.Learner):
    pass


class Means(cg.Estimator):
    def evidence(self, trial, weighting):
        return cg.MeanDifference().evidence(trial, weighting)


class Fixed(cg.Rule):
    def decide(self, evidence, schedule, alpha):
        return cg.Decision(evidence.z, 3.0, evidence.z >= 3, None, {"level": "fixed"})


class MyForest(cg.CausalForest):
    pass


def test_one_method_is_all_that_a_derived_part_needs():
    folds = cg.Method(cg.KFold(3))
    plan = cases.plan(learner=Derived(), estimator=Means(), rule=Fixed(), method=folds)
    plain = cases.plan(learner=cases.SplitOnX1(), method=folds)
    look = plan.analyze(cases.data())
    assert (look.z, look.bound) == (plain.analyze(cases.data()).z, 3)
    assert "3.00" in repr(look)


def test_a_plan_holds_the_very_objects_that_it_was_given():
    learner = cases.SplitOnX1()
    plan = cases.plan(learner=learner, method=cg.Method(cg.KFold(3)))
    assert plan.learner is learner
    assert type(pickle.loads(pickle.dumps(plan)).learner) is cases.SplitOnX1


def test_a_learner_that_only_fits_cannot_leave_one_out():
    with pytest.raises(cg.PlanError, match="Derived cannot leave one row out"):
        cases.plan(learner=Derived())


@pytest.mark.needs_r("grf")
def test_a_subclass_of_a_forest_records_the_versions_of_r_and_grf():
    look = cases.plan(learner=MyForest(20)).analyze(cases.data(200))
    assert {"R", "grf"} <= look.versions.keys()
