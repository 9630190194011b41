"""Effects as a report gives them, against closed forms and R."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import clash_grf as cg
from clash_grf.report import effects, endpoint, measures
from clash_grf.report.wording import without_options
from clash_grf.subgroups.effects import Effect
from tests.plans import frame, plan


def flat(result):
    return " ".join(str(result).split())


def two_by_two(a=62, n=84, c=29, m=86):
    y = [1] * a + [0] * (n - a) + [1] * c + [0] * (m - c)
    return pd.DataFrame({"d": [1] * n + [0] * m, "y": y})


def alone(outcome, **parts):
    return plan(outcome=outcome, covariates=[], learner=None, **parts)


def times(ratio, size=1500):
    data, rng = frame(size), np.random.default_rng(5)
    time = rng.exponential(50 / ratio ** data.d.astype(float))
    return data.assign(t=np.minimum(time, 80), e=(time < 80).astype(int))


def numbers_after(lead, text):
    found = re.search(rf"{lead} (\S+) \(95% CI (\S+) to (\S+)\)", text)
    return [float(number.replace(",", "")) for number in found.groups()]


@pytest.mark.parametrize(
    "count, total, said",
    [
        (62, 84, "62 of 84 (74%)"),
        (41, 9718, "41 of 9,718 (0.42%)"),
        (0, 5, "0 of 5 (0%)"),
        (9999, 10000, "9,999 of 10,000 (99.9%)"),
        (0, 0, "0 of 0"),
    ],
)
def test_counts(count, total, said):
    assert measures.count_of(count, total) == said


@pytest.mark.parametrize("harm", ["higher", "lower"])
def test_crude_effects_are_those_of_the_two_by_two_table(harm):
    outcome = cg.Binary("y", harm=harm)
    text = flat(alone(outcome).analyze(two_by_two()))
    assert "62 of 84 (74%)" in text and "29 of 86 (34%)" in text
    assert "Crude difference: 40.1 percentage points higher" in text
    half = 1.96 * math.sqrt(1 / 62 - 1 / 84 + 1 / 29 - 1 / 86)
    katz = 62 / 84 / (29 / 86) * np.exp([0, -half, half])
    assert numbers_after("risk ratio", text) == pytest.approx(katz, rel=0.01)

    text = flat(alone(outcome, estimator=cg.GLM("logistic")).analyze(two_by_two()))
    half = 1.96 * math.sqrt(1 / 62 + 1 / 22 + 1 / 29 + 1 / 57)
    woolf = 62 * 57 / (22 * 29) * np.exp([0, -half, half])
    assert numbers_after("ratio: odds ratio", text) == pytest.approx(woolf, rel=0.015)
    assert numbers_after("tested: odds ratio", text)[0] == pytest.approx(5.54)
    assert "log odds" not in text


def test_the_crude_effect_ignores_the_propensities_and_its_interval_sees_clusters():
    data = two_by_two().assign(p=np.resize([0.45, 0.55], 170))
    look = alone(cg.Binary("y"), propensity="p").analyze(data)
    assert effects.crude_difference(look).estimate == pytest.approx(62 / 84 - 29 / 86)
    copies = pd.concat([two_by_two()] * 4).rename_axis("unit").reset_index()
    clustered = alone(cg.Binary("y"), cluster="unit").analyze(copies)
    assert effects.crude_ratio(clustered)[1].se == pytest.approx(
        effects.crude_ratio(look)[1].se
    )


def test_with_no_control_events_there_is_no_crude_ratio_but_a_finite_model_one():
    look = alone(cg.Binary("y"), estimator=cg.GLM("logistic")).analyze(two_by_two(c=0))
    assert "Crude ratio" not in flat(look) and "0 of 86 (0%)" in flat(look)
    assert numbers_after("odds ratio", flat(look))[1] > 1 and "Firth" in flat(look)


@pytest.mark.parametrize("harm, side", [("sooner", "above"), ("later", "below")])
def test_a_hazard_ratio_is_treated_over_control_whichever_way_harm_lies(harm, side):
    data, outcome = times(2.0), cg.TimeToEvent("t", "e", harm, horizon=60)
    text = flat(alone(outcome).analyze(data))
    centre, low, high = numbers_after("hazard ratio", text)
    assert low < 2 < high and low < centre < high and f"Harm is {side} 1" in text
    totals = data.groupby("d")[["e", "t"]].sum()
    rates = totals.e / totals.t
    assert numbers_after("rate ratio", text)[0] == round(rates[1] / rates[0], 2)
    # Nobody is censored before the horizon, so the restricted means are plain ones.
    means = data.t.clip(upper=60).groupby(data.d).mean()
    days = "event-free days" if harm == "sooner" else "days before the event"
    assert f"{means[0] - means[1]:.1f} fewer {days} in the first 60 days" in text
    assert "log hazard" not in text and "positive for harm" not in text


def test_json_keeps_its_signs_and_logarithms():
    look = alone(cg.TimeToEvent("t", "e", "later", horizon=60)).analyze(times(2.0))
    assert look.to_dict()["pooled"]["estimate"] == pytest.approx(-math.log(2), abs=0.15)


@pytest.mark.parametrize(
    "column, given, name",
    [
        ("t", {"label": "Time to relapse"}, "Time to relapse (days)"),
        ("t", {"label": "Time to relapse", "unit": "weeks"}, "Time to relapse (weeks)"),
        ("t", {"label": "Months to relapse"}, "Months to relapse"),
        ("fu_years", {}, "Time to the event in e (years)"),
    ],
)
def test_a_time_is_named_with_its_unit(column, given, name):
    outcome = cg.TimeToEvent(column, "e", horizon=60, **given)
    look = alone(outcome).analyze(times(1.0, 200).rename(columns={"t": column}))
    assert endpoint.name(look) == name
    assert ("taken to be in days" in flat(look)) == ("days" in name)
    assert endpoint.time_unit(look) in name.lower()


def test_rates_are_shown_with_their_totals():
    rng = np.random.default_rng(1)
    data = frame(800).assign(views=rng.integers(1, 9, 800))
    data["clicks"] = rng.poisson(data.views * (0.2 + 0.2 * data.d))
    totals = data.groupby("d")[["clicks", "views"]].sum()
    rates = totals.clicks / totals.views
    by_model = alone(cg.Count("clicks"), estimator=cg.GLM("poisson", exposure="views"))
    for design in (alone(cg.Ratio("clicks", "views")), by_model):
        text = flat(design.analyze(data))
        assert f"({totals.clicks[1]:,} over {totals.views[1]:,})" in text
        assert f"{rates[1] - rates[0]:.3f} higher in the rate" in text
        assert numbers_after("rate ratio", text)[0] == round(rates[1] / rates[0], 2)


@pytest.mark.parametrize(
    "effect, said",
    [
        (Effect(16.8, 3, (10.1, 23.5)), "16.8 fewer days (95% CI 10.1 to 23.5 fewer)"),
        (Effect(-2, 1, (-3.5, -0.5)), "2.00 more days (95% CI 0.50 to 3.50 more)"),
        (Effect(1, 2, (-3, 5)), "1.00 fewer days (95% CI 5.00 fewer to 3.00 more)"),
        (Effect(1e-4, 2, (-3, 3)), "no difference (95% CI 3.00 fewer to 3.00 more)"),
        (Effect(4, None, None), "4.00 fewer days"),
    ],
)
def test_a_difference_says_its_direction_in_words(effect, said):
    days = measures.Measure("days", -1, words=("fewer days", "more days"))
    assert days.said(effect) == said


@pytest.mark.parametrize(
    "text, plain",
    [
        ("It is wild. Use cap= on it. Check the rows.", "It is wild. Check the rows."),
        ("It differs. Method(adjusted=True) helps.", "It differs."),
        ("Correct it (propensity=, --propensity) now.", "Correct it now."),
        (
            "Seen. Among x = 1 (n = 20), z = 3.1.",
            "Seen. Among x = 1 (n = 20), z = 3.1.",
        ),
    ],
)
def test_a_board_is_spared_advice_on_the_software(text, plain):
    assert without_options(text) == plain


@pytest.mark.parametrize(
    "parts, allowed",
    [
        ({}, "the covariates"),
        ({"method": cg.Method.paper()}, None),
        ({"learner": cg.GivenEffects("x1", "one")}, None),
        ({"estimator": cg.GLM("logistic")}, None),
        ({"estimator": cg.GLM("logistic", adjust=["x3"])}, "x3"),
        (
            {"estimator": cg.GLM("logistic"), "method": cg.Method.scan()},
            "the covariates",
        ),
    ],
)
def test_only_an_adjusted_effect_is_called_adjusted(parts, allowed):
    data = frame(400).assign(y=lambda f: f.y > 0, one=1.0)
    text = flat(plan(outcome=cg.Binary("y"), **parts).analyze(data))
    assert ("Adjusted:" in text) == bool(allowed)
    assert not allowed or f"allowing for {allowed}" in text
