import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import clash_grf as cg
from clash_grf.learners.forest import diagnostics as forest_diagnostics
from tests.subgroups.planted import plan_for, trial

FRAME = trial(lambda f: -1.0 * (f.site == "York"), 1200)
LOWER = cg.Continuous("y", harm="lower")


def test_predictions_are_cell_differences_turned_for_harm():
    look = plan_for(["site", "a"], outcome=LOWER).analyze(FRAME)
    new = pd.DataFrame({"A": ["yes", "yes"], "site": ["YORK", "Derby"]}, ["p", "q"])
    found = look.predict(new)
    means = FRAME.query("site == 'York' and a == 1").groupby("t").y.mean()
    assert found.tau["p"] == pytest.approx(means[0] - means[1])
    assert found.harm_probability["p"] > 0.99
    assert found.loc["q"].isna().all()
    assert look.predict(new[:1]).equals(found[:1])
    with pytest.raises(cg.DataError, match="not a number"):
        look.predict(new.assign(A="high"))


class FirstColumn:
    """Its effect is the first encoded column, so it shows the encoding it was given."""

    def fit(self, trial, seed):
        model = FirstColumn()
        model.features = trial.covariates.features
        return model

    def predict(self, covariates):
        assert covariates.features == self.features
        return cg.Effects(covariates.matrix()[:, 0], np.ones(len(covariates)))


@pytest.mark.parametrize(
    "crossfit, expected", [(cg.KFold(4), 0.25), (cg.Progressive(500), 1.0)]
)
def test_each_model_gets_its_own_encoding(crossfit, expected):
    frame = FRAME.assign(site=FRAME.site.where(FRAME.index < 1199, "Ayr"))
    plan = plan_for(["site"], learner=FirstColumn(), method=cg.Method(crossfit))
    assert_allclose(plan.analyze(frame).predict({"site": ["Bath"]}).tau, expected)


def test_without_models_the_remedy_is_named():
    look = plan_for("a").analyze(FRAME, keep_forests=False)
    for ask in (lambda: look.predict(FRAME), look.variable_importance):
        with pytest.raises(cg.PlanError, match="keep_forests=True"):
            ask()


@pytest.mark.needs_r("grf")
def test_several_forests_are_averaged_or_stacked(tmp_path):
    learner = cg.CausalForest(num_trees=50, num_threads=1)
    plan = plan_for(["site", "a"], learner=learner, method=cg.Method(cg.KFold(2)))
    look = plan.analyze(FRAME)
    importance = look.variable_importance().importance
    assert importance.index[0] == "site=York" and importance.sum() == pytest.approx(1)
    second = look.forests[1]
    assert (
        look.calibration_test()
        .loc[1]
        .equals(forest_diagnostics.calibration_test(second))
    )
    assert (
        look.best_linear_projection(["a"])
        .loc[1]
        .equals(forest_diagnostics.best_linear_projection(second, ["a"]))
    )
    assert all(path.exists() for path in look.save_for_r(tmp_path / "look.rds"))
