from dataclasses import replace

import numpy as np
import pytest

import clash_grf as cg
from tests.analysis.checks.raised import DEATHS, METHODS, concerns, followed
from tests.plans import frame, plan

DEFAULT, PAPER, SCAN = METHODS
THIN = frame().assign(x3=np.arange(1200) % 40)


@pytest.mark.parametrize("method", [DEFAULT, PAPER])
def test_groups_that_stage_one_cannot_see_are_a_concern(method):
    assert "no-effects" in concerns(plan(method=method).analyze(THIN))
    data = followed(frame(), np.random.default_rng(0).exponential(9, 1200), 4)
    look = replace(DEATHS, method=method, estimator=cg.Cox()).analyze(data)
    assert look.verdict == "review" and "anybody" in concerns(look)["no-effects"]
    assert "delta-scale" in concerns(plan(method=method, delta=50).analyze(frame()))


def test_a_scan_sees_groups_without_stage_one():
    assert plan(method=SCAN).analyze(THIN).verdict == "continue"
    look = plan(method=SCAN, delta=50).analyze(frame())
    assert look.verdict == "continue" and "Check its units" in look.notes[0]


def test_thin_groups_at_a_small_interim_look_are_a_warning():
    look = plan(looks=[60, 1200]).analyze(frame(60))
    assert look.verdict == "continue" and "could not estimate" in look.notes[0]
    assert plan(looks=[30, 60]).analyze(frame(60)).verdict == "review"


def test_nobody_weighted_is_a_finding_under_the_paper_s_method(tmp_path):
    monitor = cg.Monitor(plan(method=PAPER, looks=[1200, 2400]), tmp_path / "t.json")
    helped = frame(effect=-1, others=-1)
    taken, recorded = monitor.look(helped), monitor.look(helped)
    assert taken.weighted.se is None
    assert taken.verdict == recorded.verdict == "continue"
    assert "REVIEW" not in repr(monitor)


def test_nobody_weighted_is_no_comfort_beside_a_harm_to_everyone():
    look = plan(method=PAPER, delta=2).analyze(frame(effect=0.2, others=0.2))
    assert look.weighted.se is None and "pooled test" in concerns(look)["untested"]


@pytest.mark.parametrize("method", [DEFAULT, PAPER])
def test_no_events_among_those_with_weight_is_no_failure(method):
    data = frame().assign(y=0)
    data.loc[data.query("d == 1").index[0], "y"] = 1
    data.loc[data.query("d == 0").index[:2], "y"] = 1
    parts = {"outcome": cg.Binary("y"), "estimator": cg.GLM("logistic"), "delta": 0.005}
    look = plan(method=method, **parts).analyze(data)
    assert look.weighted.se is None and look.rows["weight"].sum() > 25
    assert look.verdict == "continue"


def test_a_weighted_test_that_fails_is_a_concern():
    class Fragile(cg.MeanDifference):
        def evidence(self, trial, weighting):
            if weighting.weight.min() < 1:
                return cg.Evidence.none("the fit did not converge")
            return super().evidence(trial, weighting)

    look = plan(estimator=Fragile()).analyze(frame(effect=1, others=-0.6))
    assert look.verdict == "review" and "no-weighted-test" in concerns(look)


def test_clusters_are_judged_by_the_rule_as_it_is_tuned():
    site = np.arange(1200) % 6
    design = plan(cluster="site", rule=cg.MixtureSPRT(variance="delta"))
    look = design.analyze(frame().assign(site=site, d=site % 2))
    assert "few-clusters" in concerns(look)


def test_a_covariate_with_no_values_is_a_concern():
    assert "empty-covariate" in concerns(plan().analyze(frame().assign(x3=np.nan)))


@pytest.mark.parametrize("clusters, blind", [(12, True), (40, False)])
def test_clusters_too_few_to_reach_the_bound_are_a_concern(clusters, blind):
    site = np.arange(1200) % clusters
    data = frame().assign(site=site, d=site % 2)
    design = plan(cluster="site", looks=[1200, 4800], learner=cg.Linear())
    assert ("few-clusters" in concerns(design.analyze(data))) == blind
    assert design.analyze(data.assign(y=data.y + 50 * data.d)).stop != blind
