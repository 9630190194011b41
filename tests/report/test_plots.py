import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import ndtr

import clash_grf as cg
from tests.report import marked_up
from tests.subgroups.planted import people, plan_for, trial, with_times

pytestmark = pytest.mark.filterwarnings("ignore:Glyph")

FRAME = trial(lambda f: 0.8 * f.a, 1500)
LOOKS = [500, 1000, 1500]


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    ax.figure.savefig(io.BytesIO(), format="svg")
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_the_looks_are_drawn_where_they_were(ax):
    method = cg.Method(pooled_share=0.2)
    history = plan_for("ab", looks=LOOKS, method=method).replay(FRAME)
    assert history.plot(ax=ax) is ax
    drawn, table = lines(ax), history.to_frame()
    assert_allclose(drawn["weighted"], table[["n", "statistic"]])
    assert_allclose(drawn["weighted bound"], table[["n", "bound"]])
    assert_allclose(drawn["pooled"], table[["n", "pooled_statistic"]])
    assert_allclose(drawn["pooled bound"], table[["n", "pooled_bound"]])
    assert len(drawn["crossed"]) == sum(len(look.crossed) for look in history.looks)


def test_a_look_from_analyze_has_only_itself(ax):
    look = plan_for("ab", looks=LOOKS).analyze(FRAME[:1000])
    assert_allclose(lines(look.plot(ax))["weighted"], [[1000, look.z]])


def test_infinite_bounds_and_silent_tests_are_marked_not_drawn(ax):
    rule = cg.AlphaSpending(spending=[(0.5, 0), (1, 1)])
    frame = FRAME.assign(y=FRAME.noise - FRAME.t)
    drawn = lines(plan_for("ab", looks=LOOKS, rule=rule).replay(frame).plot(ax))
    assert set(drawn["no alpha to spend"][:, 0]) == {500}
    assert np.isnan(drawn["bound for both"][:, 1]).tolist() == [True, False, False]
    assert np.isnan(drawn["weighted"][:, 1]).all()
    assert len(drawn["weighted: no signal"]) == 3


@pytest.mark.parametrize(
    "rule, scale",
    [(cg.MixtureSPRT(), "log"), (cg.PosteriorOdds(), "log"), (cg.MaxSPRT(), "symlog")],
)
def test_an_overwhelming_statistic_leaves_the_bound_in_view(ax, rule, scale):
    frame = FRAME.assign(y=FRAME.noise + 3 * FRAME.t * FRAME.a)
    look = plan_for("ab", looks=LOOKS, rule=rule).replay(frame).looks[-1]
    lines(look.plot(ax))
    assert ax.get_yscale() == scale
    height = (ax.transData + ax.transAxes.inverted()).transform((0, look.bound))[1]
    assert 0.15 < height < 0.9


def test_weights_and_effects_are_those_of_the_table():
    look = marked_up.history().looks[-1]
    table, (left, right) = look.effects_by(marked_up.SITE), Figure().subplots(1, 2)
    assert look.plot_weights(marked_up.SITE, ax=left) is left
    drawn = lines(look.plot_effects(marked_up.SITE, ax=right))
    assert_allclose([bar.get_width() for bar in left.patches], table.weight)
    assert_allclose(drawn["effect, 95% interval"][:, 0], table.estimate)
    ends = [segment[:, 0] for segment in right.collections[0].get_segments()]
    assert_allclose(ends, table[["low", "high"]])


def test_of_many_levels_the_largest_are_drawn(ax):
    frame = FRAME.assign(site=[f"s{k % 60}" for k in range(len(FRAME))])
    plan_for(["site"]).analyze(frame).plot_effects("site", ax)
    assert len(ax.get_yticks()) == 25 and "of 60 levels" in ax.get_ylabel()


def test_weighted_curves_follow_the_harmed_group(ax):
    frame = people(6000)
    outcome = cg.TimeToEvent("time", "dead", horizon=12)
    look = plan_for("a", outcome=outcome, delta=1).analyze(with_times(frame, frame.a))
    at_five = {
        k: np.interp(5, *xy.T) for k, xy in lines(look.plot_survival(ax)).items()
    }
    harmed, usual = np.exp(-1.5), np.exp(-0.5)
    assert at_five["weighted: treated"] == pytest.approx(harmed, abs=0.04)
    assert at_five["weighted: control"] == pytest.approx(usual, abs=0.04)
    assert at_five["everyone: treated"] == pytest.approx((harmed + usual) / 2, abs=0.04)
    with pytest.raises(cg.PlanError, match="TimeToEvent"):
        plan_for("a").analyze(FRAME).plot_survival(ax)


def test_looks_whose_sizes_fall_are_drawn_by_number(ax, tmp_path):
    monitor = cg.Monitor(plan_for("ab", looks=LOOKS), tmp_path / "trial.json")
    monitor.look(FRAME.head(1000))
    monitor.look(FRAME.head(900), reason="Consent was withdrawn.").plot(ax)
    assert list(lines(ax)["weighted"][:, 0]) == [1, 2] and ax.get_xlabel() == "Look"


def test_one_look_draws_the_whole_planned_boundary(ax):
    design = plan_for("ab", looks=LOOKS)
    drawn = lines(design.analyze(FRAME[:1000]).plot(ax))["bound for both"]
    assert_allclose(drawn, design.replay(FRAME).to_frame()[["n", "bound"]])
    # rpact's O'Brien-Fleming-type spending at 0.025, over three equal looks.
    assert_allclose(drawn[:, 1], [3.710, 2.511, 1.993], atol=1e-3)


def test_the_scan_is_drawn_as_z_against_its_levels_at_every_look(ax):
    history = plan_for("ab", looks=LOOKS, method=cg.Method.scan()).replay(FRAME)
    drawn = lines(history.looks[1].plot(ax))
    scans = [look.scan for look in history.looks]
    assert_allclose(ndtr(-drawn["scan bound"][:, 1]), [scan.level for scan in scans])
    assert_allclose(ndtr(-drawn["scan"][:, 1]), [scan.p_value for scan in scans[:2]])


def test_beside_a_likelihood_ratio_the_scan_has_an_axis_of_its_own(ax):
    design = plan_for("ab", looks=LOOKS, method=cg.Method.scan(), rule=cg.MixtureSPRT())
    design.replay(FRAME).plot(ax)
    assert ax.get_yscale() == "log" and "scan" in lines(ax.figure.axes[1])


def test_the_strongest_groups_are_drawn_as_ratios():
    frame, (left, right) = people(2000), Figure().subplots(1, 2)
    outcome = cg.TimeToEvent("time", "dead", horizon=12)
    design = plan_for("ab", outcome=outcome, delta=1, method=cg.Method.scan())
    look = design.analyze(with_times(frame, frame.a))
    drawn, found = lines(look.plot_groups(left)), look.scan.groups
    assert_allclose(drawn["crossed"][:, 0], np.exp([g.effect.estimate for g in found]))
    bounds = np.exp([g.lower_bound for g in found])
    assert_allclose(drawn["lower confidence bound"][:, 0], bounds)
    assert found[0].rule in left.get_yticklabels()[0].get_text()
    with pytest.raises(cg.PlanError, match="Method.scan"):
        plan_for("a").analyze(FRAME).plot_groups(right)


def test_survival_curves_have_numbers_at_risk(ax):
    frame = with_times(people(400), 0)
    outcome = cg.TimeToEvent("time", "dead", horizon=12)
    plan_for("a", outcome=outcome, delta=1).analyze(frame).plot_survival(ax)
    counts = [text.get_text() for text in ax.texts if text.get_text().isdigit()]
    assert counts == [
        str((frame.time[frame.t == arm] >= time).sum())
        for arm in (1, 0)
        for time in ax.get_xticks()
    ]
