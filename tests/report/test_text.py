import re

import numpy as np
import pytest

import clash_grf as cg
from clash_grf.core.printing import figure
from tests.plans import frame, plan
from tests.report.test_page import Page


def flat(result):
    return " ".join(str(result).split())


def test_a_stop_tells_the_board_all_that_it_must_be_told():
    data = frame(2000, effect=0.9, others=-0.3)
    data.loc[data.index[data.d == 1][:3], "y"] = np.nan
    look = plan(looks=[1000, 2000, 3000]).analyze(data)
    text = flat(look)
    assert text.startswith("STOP") and "harm to some group" in text
    assert f"{look.statistic:.3g} {look.bound:.2f} CROSSED" in text
    assert f"{look.pooled.bound:.2f} not crossed" in text
    for told in (
        "outcome missing for 3",
        "outcome missing for 0",
        "before randomisation",
        "describes no fixed population",
        "CLASH, calibrated",
        "advice",
    ):
        assert told in text
    assert max(map(len, str(look).splitlines())) <= 80


def test_continuing_is_not_called_safe():
    text = flat(plan(looks=[1200, 2400]).analyze(frame()))
    assert text.startswith("CONTINUE") and "does not show that there is none" in text


def test_a_look_with_no_signal_at_all_says_that_nothing_was_tested():
    assert flat(plan().analyze(frame().assign(y=1))).startswith("REVIEW")


def test_harm_that_a_test_cannot_measure_is_the_headline():
    data = frame().assign(ward=lambda rows: 2 * (rows.index % 2) + rows.d)
    data["y"] += 5 * data.d
    design = plan(cluster="ward")
    assert flat(design.analyze(data)).startswith("REVIEW")
    assert "POSSIBLE HARM" in flat(design.analyze(data))
    assert "POSSIBLE HARM" not in flat(design.analyze(data.assign(y=-data.y)))


def test_a_crossing_is_still_shown_after_the_statistic_falls_back():
    data = frame(3000)
    data.loc[:299, "y"] += data.d[:300]
    data.loc[300:, "y"] -= 0.3 * data.d[300:]
    history = plan(looks=[300, 3000], rule=cg.Pocock()).replay(data)
    assert flat(history).startswith("STOP: harm was detected at look 1 (n = 300)")
    assert flat(history.looks[1]).startswith("REVIEW")


@pytest.mark.parametrize(
    "value, text",
    [
        (1234.5678, "1,235"),
        (0.00012345, "0.000123"),
        (-2.0, "-2.00"),
        (1e300, "1e+300"),
        (np.inf, "none"),
        (None, "-"),
    ],
)
def test_figures(value, text):
    assert figure(value) == text


@pytest.mark.parametrize("effect, words", [(0, "however great"), (2, "signs of harm")])
def test_a_look_with_no_alpha_does_not_claim_no_harm(effect, words, tmp_path):
    monitor = cg.Monitor(plan(looks=[1200, 2400]), tmp_path / "trial.json")
    monitor.look(frame(seed=3))
    text = flat(monitor.look(frame(1200, effect, effect, seed=4)))
    assert text.startswith("REVIEW") and words in text


def test_the_final_look_does_not_say_continue(tmp_path):
    history = plan(looks=[600, 1200]).replay(frame())
    last = history.looks[-1]
    assert last.verdict == "continue" and flat(last).startswith("NO HARM DETECTED")
    page = history.to_html(tmp_path / "board.html").read_text("utf-8")
    for said in (flat(last), last._repr_html_(), page):
        assert "continue" not in said.lower()
    first, second = (
        row for row in str(history).splitlines() if row[:3] in ("  1", "  2")
    )
    assert first.endswith("continue") and second.endswith("no harm detected")


def test_the_row_for_benefit_shows_the_same_effect_as_the_row_for_harm():
    look = plan(efficacy=cg.Pocock(0.025)).analyze(frame(effect=-0.5, others=-0.5))
    cells = {
        line.split("  ")[1]: re.search(r"\S+ \(\S+ to \S+\)", line)[0]
        for line in str(look).splitlines()
        if line.startswith(("  pooled", "  benefit, pooled"))
    }
    assert cells["benefit, pooled"] == cells["pooled"]
    assert float(cells["pooled"].split()[0]) == pytest.approx(-0.5, abs=0.15)


def test_every_column_of_the_table_is_explained():
    lines = str(plan().analyze(frame())).splitlines()
    (headings,) = (line for line in lines if line.startswith("  test "))
    for heading in re.split(r"  +", headings.replace(" (95% CI)", "").strip()):
        assert any(line.startswith(f"  {heading.capitalize()}:") for line in lines)


def test_with_no_covariates_there_is_no_weighted_test(tmp_path):
    history = plan(covariates=[], learner=None, looks=[600, 1200]).replay(frame())
    page = Page(history.to_html(tmp_path / "board.html").read_text("utf-8")).text
    for said in (flat(history), flat(history.looks[0]), page):
        assert "pooled test stands alone" in said
        assert "weighted" not in said


def test_the_scan_s_groups_come_with_their_counts_and_bound():
    data = frame(2000, effect=1.2, others=-0.2).assign(y=lambda f: f.y > 1)
    look = plan(outcome=cg.Binary("y"), method=cg.Method.scan()).analyze(data)
    text, group = flat(look), look.scan.groups[0]
    assert f"The subgroup scan finds harm to those with {group.rule}." in text
    inside = data[(data.x1 == 1) & (data.x2 == 1)]
    for _, arm in inside.groupby("d").y:
        assert f"{arm.sum()} of {len(arm)} ({arm.mean():.0%})" in text
    bound = f"{100 * group.lower_bound:.1f} percentage points higher"
    assert f"Lower confidence bound: {bound}" in text
    assert max(map(len, str(look).splitlines())) <= 80


@pytest.mark.parametrize(
    "delta, said",
    [(0.1, "cannot yet exclude a harm of interest (0.1)"), (2, "excludes a harm of")],
)
def test_with_no_crossing_the_scan_says_what_is_ruled_out(delta, said):
    design = plan(method=cg.Method.scan(), delta=delta, looks=[1200, 2400])
    look = design.analyze(frame())
    limit = (
        f"10% of participants is harmed by more than {look.scan.ruled_out.harm:.3g}."
    )
    assert limit in flat(look) and said in flat(look)


def test_a_history_gives_a_concern_once_and_keeps_one_that_has_passed():
    data = frame(1200).assign(blank=np.nan)
    design = plan(looks=[600, 1200], covariates=["x1", "blank"])
    said = "No participant has a value of blank"
    text = flat(design.replay(data))
    assert text.count(said) == 1 and f"Concerns at the latest look: - {said}" in text
    data.loc[data.index[600:], "blank"] = 1.0
    text = flat(design.replay(data))
    assert text.count(said) == 1 and f"WARNING: {said}" in text
