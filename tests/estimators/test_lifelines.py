"""Our own Cox and RMST against lifelines, and the models that lifelines fits for us."""

import sys

import pytest
from pytest import approx

from clash_grf.core.errors import PlanError
from clash_grf.estimators import RMST, Cox
from clash_grf.estimators.sparse import FIRTH
from tests.estimators.samples import (
    HORIZON,
    VARIANCES,
    evidence,
    needs_lifelines,
    sample,
)

# It warns that the weights are not whole numbers.
pytestmark = pytest.mark.filterwarnings("ignore:::lifelines")


@needs_lifelines
def test_cox_is_lifelines():
    from lifelines import CoxPHFitter

    frame = sample()
    theirs = CoxPHFitter().fit(
        frame[["time", "event", "arm", "w"]],
        "time",
        "event",
        weights_col="w",
        fit_options={"precision": 1e-13, "r_precision": 1e-15},
    )
    ours = evidence(Cox(), frame, "time", "frequency", frame.w)
    assert ours.estimate == approx(theirs.params_["arm"], abs=1e-6)
    assert ours.se == approx(theirs.standard_errors_["arm"], abs=1e-6)


@needs_lifelines
def test_rmst_is_lifelines():
    from lifelines import KaplanMeierFitter
    from lifelines.utils import restricted_mean_survival_time

    frame = sample()
    control, treated = (
        restricted_mean_survival_time(
            KaplanMeierFitter().fit(arm.time, arm.event, weights=arm.w), HORIZON
        )
        for _, arm in frame.groupby("arm")
    )
    ours = evidence(RMST(), frame, "time", "frequency", frame.w)
    assert ours.estimate == approx(control - treated, abs=1e-6)


@needs_lifelines
@pytest.mark.parametrize("variance", VARIANCES)
def test_a_level_with_no_events_drops_out_of_an_adjusted_model(variance):
    frame = sample()
    frame.loc[frame.site == "west", "event"] = 0
    found, rest = (
        evidence(Cox(adjust=["site"]), rows, "time", variance)
        for rows in (frame, frame[frame.site != "west"])
    )
    assert [found.estimate, found.z] == approx([rest.estimate, rest.z], abs=1e-5)


@needs_lifelines
def test_names_that_look_like_formulas_stay_names():
    frame = sample().assign(**{"time + I(x0)": lambda rows: rows.age})
    odd, plain = (
        evidence(Cox(adjust=[name]), frame, "time", "frequency")
        for name in ("time + I(x0)", "age")
    )
    assert odd.has_signal and odd.z == plain.z


@needs_lifelines
@pytest.mark.parametrize("variance", VARIANCES)
@pytest.mark.parametrize("model", [Cox(adjust=["late"]), Cox(strata=["late"])])
def test_separation_within_levels_is_decided_on_the_score(model, variance):
    frame = sample(120).assign(event=1, late=lambda rows: (rows.age > 0) * 1)
    frame["time"] = frame.w + (1 - frame.arm) + 2 * frame.late
    found = evidence(model, frame, "time", variance)
    assert found.z > 6 and FIRTH in found.notes


def test_only_adjusted_and_stratified_models_need_lifelines(monkeypatch):
    monkeypatch.setitem(sys.modules, "lifelines", None)
    assert evidence(Cox(), sample(), "time", "calibrated").z > 2
    for model in (Cox(adjust=["age"]), Cox(strata=["site"])):
        with pytest.raises(PlanError, match=r"pip install .clash-grf\[survival\]"):
            evidence(model, sample(), "time", "calibrated")
