"""What a GLM takes as its family, exposure and adjusting columns."""

import numpy as np
import pytest
from pytest import approx

import clash_grf as cg
from clash_grf.core.errors import DataError, PlanError
from clash_grf.estimators import GLM, Cox
from clash_grf.estimators.families import dispersion
from tests.estimators.samples import VARIANCES, evidence, sample


def test_a_family_goes_by_its_usual_names():
    assert GLM("Negative Binomial") == GLM("nb") == GLM("negative-binomial")
    assert GLM("binomial") == GLM("logistic")
    with pytest.raises(PlanError, match="poisson"):
        GLM("poison")


def test_arguments_that_contradict_each_other():
    with pytest.raises(PlanError, match="takes no exposure"):
        GLM("logistic", exposure="years")
    with pytest.raises(PlanError, match="both adjust and strata"):
        Cox(adjust=["site"], strata=["site"])


@pytest.mark.parametrize("bad", [0, -1, np.nan])
def test_exposure_must_be_positive(bad):
    frame = sample()
    frame.loc[6, "years"] = bad
    with pytest.raises(DataError, match="first in data row 7"):
        evidence(GLM("poisson", "years"), frame, "visits", "calibrated")


@pytest.mark.parametrize("variance", VARIANCES)
def test_exposure_explains_an_arm_that_was_only_followed_longer(variance):
    frame = sample(2000, harm=0)
    frame["years"] *= 1 + frame.arm
    frame["visits"] = np.random.default_rng(3).poisson(frame.years)
    assert evidence(GLM("poisson"), frame, "visits", variance).z > 10
    assert abs(evidence(GLM("poisson", "years"), frame, "visits", variance).z) < 3


@pytest.mark.parametrize("mean", [3, 1e3, 1e9])
def test_the_dispersion_is_found_at_any_size_of_count(mean):
    y = np.random.default_rng(0).negative_binomial(mean / 9, 0.1, 5000).astype(float)
    alpha = dispersion(y, np.full(5000, y.mean()), np.ones(5000))
    assert alpha == approx(9 / mean, rel=0.1)


def test_counts_with_no_excess_variance_get_the_poisson_fit():
    frame = sample().assign(visits=lambda rows: 2 + rows.ill)
    poisson, dispersed = (
        evidence(GLM(family), frame, "visits", "frequency")
        for family in ("poisson", "negative-binomial")
    )
    assert dispersed.has_signal and dispersed.z == approx(poisson.z)


@pytest.mark.parametrize("variance", VARIANCES)
def test_redundant_adjusting_columns_change_nothing(variance):
    frame = sample().assign(months=lambda rows: 12 * rows.age + 1e6, one=1, none=np.nan)
    plain, redundant = (
        evidence(GLM("logistic", adjust=adjust), frame, "ill", variance, frame.w)
        for adjust in (["age"], ["age", "months", "one", "none"])
    )
    assert plain.has_signal and redundant.z == approx(plain.z)


def test_missing_adjusting_values_keep_their_rows():
    frame = sample()
    frame = frame.assign(filled=frame.age.where(frame.w > 0.2, 0), gap=frame.w <= 0.2)
    frame["age"] = frame.age.mask(frame.gap)
    found, by_hand = (
        evidence(GLM("gaussian", adjust=adjust), frame, "score", "frequency")
        for adjust in (["age"], ["filled", "gap"])
    )
    assert found.z == approx(by_hand.z)
    assert f"missing in {frame.gap.sum()} of 300 rows" in found.notes[0]


def test_a_level_with_no_events_drops_out():
    frame = sample()
    frame.loc[frame.site == "west", "ill"] = 0
    found, rest = (
        evidence(GLM("logistic", adjust=["site"]), rows, "ill", "frequency")
        for rows in (frame, frame[frame.site != "west"])
    )
    assert [found.estimate, found.se] == approx([rest.estimate, rest.se])


def test_columns_that_determine_the_arm_give_no_signal():
    frame = sample().assign(dose=lambda rows: 50 * rows.arm)
    found = evidence(GLM("gaussian", adjust=["dose"]), frame, "score", "calibrated")
    assert not found.has_signal and "determine the arm" in found.notes[0]


def test_columns_with_a_level_for_nearly_every_row_are_refused():
    frame = sample().assign(name=lambda rows: [f"p{i}" for i in rows.index])
    with pytest.raises(DataError, match="300 levels"):
        evidence(GLM("gaussian", adjust=["name"]), frame, "score", "calibrated")
    with pytest.raises(DataError, match="is continuous"):
        evidence(Cox(strata=["age"]), frame, "time", "calibrated")


def test_an_exposure_that_a_file_stored_as_text(tmp_path):
    frame = sample().assign(days=lambda rows: (365 * rows.years).astype(int))
    frame.assign(days=frame.days.astype(str)).to_stata(tmp_path / "trial.dta")
    plan = cg.Plan(
        outcome=cg.Count("visits"),
        treatment="arm",
        delta=0.001,
        estimator=GLM("poisson", "days"),
    )
    assert plan.analyze(tmp_path / "trial.dta").pooled.z == plan.analyze(frame).pooled.z
