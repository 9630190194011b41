"""Futility advice on the calendar, and bounds where earlier events are unknown."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import multivariate_normal, norm

import clash_grf as cg
from tests.plans import plan

SIZE = 3000


def trial(rng, accrual=12, dropout=1e9, longest=np.inf, ratio=0.9, size=SIZE):
    d, entry = rng.integers(0, 2, size), rng.uniform(0, accrual, size)
    event = rng.exponential(30 / ratio**d)
    lost = np.minimum(rng.exponential(dropout, size), longest)
    time = np.minimum(event, lost)
    return pd.DataFrame({"d": d, "entry": entry, "t": time, "e": event <= lost})


def design(advice, looks=(15, 48), entry="entry", **parts):
    outcome = cg.TimeToEvent("t", "e", horizon=3, entry=entry)
    return plan(outcome=outcome, covariates=[], looks=looks, futility=advice, **parts)


@pytest.mark.parametrize(
    "population, planned",
    [
        ({}, None),
        ({"accrual": 48}, None),
        ({"accrual": 24}, SIZE),
        ({"longest": 4}, None),
        ({"dropout": 200}, None),
    ],
)
def test_the_events_projected_are_those_that_come(population, planned):
    data = trial(np.random.default_rng(0), **population)
    advice = cg.ConditionalPower(planned_participants=planned)
    look = design(advice).analyze(data, as_of=15)
    came = (data.e & (data.entry + data.t <= 48)).sum()
    assert look.snapshot.outlook.information == approx(came, rel=0.15)
    assert "events projected from the hazard so far" in look.futility.description


@pytest.mark.parametrize("planned", [None, 2170])
def test_conditional_power_is_the_share_of_futures_that_show_benefit(planned):
    rng = np.random.default_rng(2)
    data = trial(rng)
    advice = cg.ConditionalPower(benefit=-np.log(0.9), planned_events=planned)
    look = design(advice).analyze(data, as_of=15)
    arm, entry = data.d.to_numpy(), data.entry.to_numpy()
    over, wins = (entry + data.t <= 15).to_numpy(), []
    for _ in range(2000):
        time = np.where(over, data.t, 15 - entry + rng.exponential(30 / 0.9**arm))
        events = np.bincount(arm, entry + time <= 48)
        rate = events / np.bincount(arm, np.minimum(time, 48 - entry))
        wins.append(np.log(rate[0] / rate[1]) > 1.645 * (1 / events).sum() ** 0.5)
    assert 0.2 < np.mean(wins) < 0.95
    assert look.futility.probability == approx(np.mean(wins), abs=0.04)
    assert ("2,170 events planned" in look.futility.description) == bool(planned)


def test_predictive_probability_takes_events_for_information():
    advice = cg.PredictiveProbability(planned_events=2000)
    look = design(advice).analyze(trial(np.random.default_rng(2)), as_of=15)
    share = look.events / 2000
    expected = norm.cdf(
        (-look.pooled.z - norm.isf(0.05) * share**0.5) / (1 - share) ** 0.5
    )
    assert look.futility.probability == approx(expected)


@pytest.mark.parametrize("accrual, planned", [(12, None), (42, None), (24, SIZE)])
def test_the_outcomes_projected_are_those_that_come(accrual, planned):
    data = trial(np.random.default_rng(0), accrual)
    calendar = plan(
        outcome=cg.Continuous("t", entry="entry", delay=6),
        covariates=[],
        looks=[15, 48],
        futility=cg.ConditionalPower(planned_participants=planned),
    )
    look = calendar.analyze(data, as_of=15)
    assert look.snapshot.outlook.information == approx(SIZE, rel=0.07)


def test_planned_sizes_that_a_trial_cannot_use():
    with pytest.raises(cg.PlanError, match="for a time to event"):
        plan(futility=cg.ConditionalPower(planned_events=100))
    with pytest.raises(cg.PlanError, match="on the calendar"):
        plan(futility=cg.ConditionalPower(planned_participants=100))


@pytest.mark.parametrize(
    "rule", [cg.AlphaSpending, cg.OBrienFleming, cg.Pocock, cg.HaybittlePeto]
)
def test_analyze_keeps_alpha_whatever_events_the_earlier_looks_had(rule):
    data = trial(np.random.default_rng(0), longest=20, size=600)
    counted = design(None, [200, 400, 600], None, rule=rule(0.025))
    bounds = [counted.analyze(data[:n]).pooled.bound for n in (200, 400, 600)]
    for events in ([1, 2, 3], [1, 4, 9], [1, 100, 10_000]):
        correlation = np.sqrt(np.minimum.outer(events, events))
        correlation /= np.sqrt(np.maximum.outer(events, events))
        spent = 1 - multivariate_normal(cov=correlation).cdf(bounds)
        assert 0.015 < spent < 0.025 + 2e-5
    # A replay's looks really are nested, with the events that it counts.
    replayed = counted.replay(data).looks
    events = [look.events for look in replayed]
    correlation = np.minimum.outer(events, events) / np.sqrt(np.outer(events, events))
    within = multivariate_normal(cov=correlation).cdf(
        [k.pooled.bound for k in replayed]
    )
    assert 1 - within == approx(0.025, abs=1e-4)
