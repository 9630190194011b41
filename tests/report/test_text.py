import numpy as np
import pytest

import clash_grf as cg
from clash_grf.core.printing import figure
from tests.plans import frame, plan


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
