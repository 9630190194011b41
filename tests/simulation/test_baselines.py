import numpy as np
import pytest
from matplotlib.figure import Figure

import clash_grf as cg
from clash_grf.simulation.one_run import subgroups
from tests.plans import plan
from tests.trials import covariates_of, trial_of


def test_bonferroni_s_subgroups_are_levels_and_halves():
    covariates = covariates_of({"age": [1, 2, 3, 9], "site": list("abca")}, 4)
    found = [list(np.flatnonzero(g)) for g in subgroups(covariates, covariates)]
    assert found == [[0, 1], [2, 3], [0, 3], [1], [2]]


def test_bonferroni_holds_alpha_and_finds_a_one_covariate_group():
    scenarios = [cg.Scenario(0), cg.Scenario(0.5, -0.5, share=0.5)]
    found = cg.simulate(
        plan(looks=[800]), scenarios, runs=300, compare="bonferroni", workers=1
    )
    assert found["low"][0] < 0.05 < 0.95 < found["stopped"][1]


def test_subtle_estimates_the_harm_that_marked_rows_add_up_to():
    rng = np.random.default_rng(3)
    x, d = rng.integers(0, 2, (6000, 1)), rng.integers(0, 2, 6000)
    y = rng.normal(size=6000) + d * np.where(x[:, 0], 1, -1)
    subtle = cg.SUBTLE(start=1000, batch=1000, trees=10)
    early, late = subtle.evidence(trial_of(y, d, x), [1500, 6000], seed=1)
    assert not early.has_signal
    # Half are marked, with scores of mean 1 and variance 4; the rest score 0.
    assert late.estimate == pytest.approx(0.5, abs=0.06)
    assert late.se == pytest.approx(np.sqrt((0.5 * 5 - 0.25) / 5000), rel=0.1)


def test_subtle_runs_beside_the_others_and_refuses_survival():
    options = {"runs": 2, "workers": 1, "compare": cg.SUBTLE(200, 200, 10)}
    found = cg.simulate(plan(looks=[600]), cg.Scenario(2, -2, 0.5), **options)
    assert list(found["stopped"]) == [1] and "MixtureSPRT" in found["rule"][0]
    death = cg.TimeToEvent("y", "event", harm="sooner", horizon=5)
    with pytest.raises(cg.PlanError, match="SUBTLE"):
        cg.simulate(plan(outcome=death, looks=[600]), cg.Scenario(), **options)


def test_power_curves_draw_each_method_at_the_last_interim_look():
    scenarios = [cg.Scenario(effect, share=0.5) for effect in (1, 0)]
    found = cg.simulate(plan(looks=[300, 600]), scenarios, runs=10, workers=1)
    ax = Figure().subplots()
    assert cg.plot_power(found, ax=ax) is ax
    for line, method in zip(ax.lines, ("plan", "pooled"), strict=True):
        rows = found[(found["method"] == method) & (found["look"] == 1)]
        assert line.get_label() == method and list(line.get_xdata()) == [0, 1]
        assert list(line.get_ydata()) == list(rows["stopped"][::-1])
