"""The open report holds no verdict and nothing by arm."""

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from tests.plans import plan
from tests.report.test_page import Page

FORBIDDEN = "stop review continue crossed detected concern harmed elixir sugar".split()


def trial(size=900):
    """The elixir is very harmful, and its outcomes go missing more often."""
    rng = np.random.default_rng(3)
    d = rng.integers(0, 2, size)
    entered = pd.to_timedelta(np.sort(rng.integers(0, 400, size)), "D")
    data = pd.DataFrame(
        {
            "d": np.where(d, "elixir", "sugar"),
            "x1": rng.normal(size=size),
            "x2": rng.choice([*"abcdefghijkl", None], size),
            "x3": rng.integers(0, 2, size),
            "y": rng.normal(size=size) + d,
            "bled": (rng.random(size) < 0.1 + 0.4 * d).astype(float),
            "t": rng.exponential(100 / (1 + 3 * d)).round() + 1,
            "e": (rng.random(size) < 0.8).astype(int),
            "entered": pd.Timestamp("2024-01-01") + entered,
        }
    )
    data.loc[rng.random(size) < 0.2 * d, ["y", "bled"]] = np.nan
    return data


def shuffled(data, column="d", seed=0):
    return data.assign(
        **{column: np.random.default_rng(seed).permutation(data[column].tolist())}
    )


def open_page(result, tmp_path):
    return result.to_html(tmp_path / "open.html", blinded=True).read_bytes()


def assert_blind(written):
    text = Page(written.decode()).text.split("</style>")[-1].lower()
    assert "open report: blinded" in text
    assert [word for word in FORBIDDEN if word in text] == []


@pytest.mark.parametrize("take", ["analyze", "replay"])
@pytest.mark.parametrize(
    "parts",
    [
        {"outcome": cg.Continuous("y"), "looks": [400, 800, 1200]},
        {"outcome": cg.Binary("bled"), "looks": [400, 800], "method": cg.Method.scan()},
        {
            "outcome": cg.TimeToEvent("t", "e", horizon=60, entry="entered"),
            "looks": ["2024-08-01", "2025-02-01", "2026-06-01"],
        },
    ],
)
def test_the_page_is_unchanged_when_the_arms_are_shuffled(parts, take, tmp_path):
    design = plan(treated="elixir", learner=cg.Linear(), **parts)
    real, mixed = (getattr(design, take)(d) for d in (trial(), shuffled(trial())))
    assert real.verdict == "stop" != mixed.verdict
    assert open_page(real, tmp_path) == open_page(mixed, tmp_path)
    assert_blind(open_page(real, tmp_path))


def test_it_has_accrual_baseline_completeness_and_pooled_events(tmp_path):
    data = trial()
    parts = {"treated": "elixir", "looks": [400, 1600], "learner": cg.Linear()}
    design = plan(outcome=cg.Binary("bled"), **parts)
    text = Page(open_page(design.analyze(data), tmp_path).decode()).text
    known = data.dropna(subset="bled")
    assert f"{len(known)} participants, {len(known) / 1600:.0%} of the way" in text
    assert f"Outcome missing{900 - len(known)} of 900" in text
    assert f"Had the event{known.bled.sum():.0f} of {len(known)}" in text
    assert f"missing{known.x2.isna().sum()} (" in text and "5 other levels" in text
