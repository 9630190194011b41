"""A time to event through a plan: its codes, its direction and competing events."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import clash_grf as cg
from clash_grf.data.survival import CENSORED, COMPETING, EVENT, UNKNOWN
from tests.estimators.samples import sample
from tests.plain_r import rscript

STATUS = {"c": CENSORED, "e": EVENT, "x": COMPETING, "?": UNKNOWN}


def read(codes, time=1.0, **settings):
    frame = pd.DataFrame({"status": codes}).assign(time=time)
    return cg.TimeToEvent("time", "status", horizon=1, **settings).read(frame)


def analyze(frame, estimator=None, **settings):
    return cg.Plan(
        outcome=cg.TimeToEvent("time", "event", **{"horizon": 6, **settings}),
        treatment="arm",
        covariates=["site"],
        delta=0.1,
        learner=cg.Strata(),
        estimator=estimator,
    ).analyze(frame)


@pytest.mark.parametrize(
    "codes, settings, expected",
    [
        ([0, 1, np.nan], {}, "ce?"),
        ([0, 0], {}, "cc"),
        ([True, False], {}, "ec"),
        ([True, True], {}, "ee"),
        (["Yes", "no", "NA"], {}, "ec?"),
        (["yes", "yes"], {}, "ee"),
        (pd.array([1, 0, None], "Int64"), {}, "ec?"),
        (pd.Categorical(["1", "0"]), {}, "ec"),
        ([1, 2], {"event_level": 2}, "ce"),
        ([1.0, 2.0], {"event_level": "2"}, "ce"),
        ([1, 1], {"event_level": 2}, "cc"),
        ([2, 2], {"event_level": 2}, "ee"),
        ([1, 1], {"event_level": 1}, "ee"),
        ([0, 1], {"event_level": 0}, "ec"),
        ([True, False], {"event_level": False}, "ce"),
        (["Dead", "alive", "dead"], {"event_level": "dead"}, "ece"),
        (["dead", "N/A"], {"event_level": "dead", "censored_level": "n/a"}, "ec"),
        ([0, 1, 2], {"competing": "worst"}, "cex"),
        ([0, 1, 2], {"competing": "censored", "event_level": 2}, "cxe"),
        (
            ["home", "died", "ward"],
            {"competing": "worst", "event_level": "home", "censored_level": "ward"},
            "exc",
        ),
    ],
)
def test_event_codes(codes, settings, expected):
    assert read(codes, **settings).status.tolist() == [STATUS[s] for s in expected]


@pytest.mark.parametrize(
    "codes, settings, remedy",
    [
        ([1, 2], {}, "event_level=2"),
        ([1, 2], {"competing": "censored"}, "event_level=2"),
        ([1, 1], {}, "event_level=2"),
        (["1", "1"], {}, "event_level=2"),
        ([2, 2], {}, "event_level="),
        (["dead", "alive"], {}, "event_level="),
        (["dead", "alive"], {"event_level": "daed"}, "not a level"),
        ([0, 1], {"event_level": 2}, "not a level"),
        ([0, 1, 2], {}, "can hide a lethal treatment"),
        ([0, 1, 0.5], {}, "also holds"),
        (
            ["a", "b", "c"],
            {"event_level": "a", "competing": "worst"},
            "censored_level=",
        ),
    ],
)
def test_unclear_codes_are_errors(codes, settings, remedy):
    with pytest.raises(cg.DataError, match=remedy):
        read(codes, **settings)


@pytest.mark.parametrize("time, fault", [(-1, "negative"), (np.inf, "infinite")])
def test_impossible_times_are_errors(time, fault):
    with pytest.raises(cg.DataError, match=fault):
        read([0, 1], [2, time])


@pytest.mark.parametrize(
    "settings",
    [
        {"horizon": None},
        {"horizon": 0},
        {"horizon": [1, -1]},
        {"harm": "higher"},
        {"competing": "ignore"},
        {"unit": "fortnights"},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(cg.PlanError, match=next(iter(settings))):
        cg.TimeToEvent("time", "event", **{"horizon": 1, **settings})


def test_a_level_that_is_only_assumed_to_be_censoring_is_named():
    frame = sample().assign(event=lambda rows: np.where(rows.event, "home", "died"))
    assumed = analyze(frame, event_level="home")
    assert any('"died" in "event" is read as censoring' in n for n in assumed.notes)
    declared = analyze(frame, event_level="home", censored_level="died")
    assert declared.z == assumed.z and not any("died" in n for n in declared.notes)


def test_a_censored_level_that_nobody_has_is_a_warning():
    frame = sample().assign(event=lambda rows: np.where(rows.event, "dead", "alive"))
    look = analyze(frame, event_level="dead", censored_level="well", competing="worst")
    assert look.notes[0].startswith('WARNING: No row of "event" is "well"')


def test_rs_coding_gives_the_same_look():
    frame = sample()
    shifted = analyze(frame.assign(event=frame.event + 1), event_level=2)
    assert shifted.weighted == analyze(frame).weighted


@pytest.mark.parametrize("estimator", [cg.Cox(), cg.RMST()])
@pytest.mark.parametrize("harm, effect", [("sooner", 1), ("later", -1)])
def test_both_directions_find_the_harmed_group(estimator, harm, effect):
    west = (sample(1500).site == "west").to_numpy()
    frame = sample(1500, harm=np.where(west, effect, -effect / 2))
    look = analyze(frame, estimator, harm=harm)
    assert "weighted" in look.crossed and look.z > look.pooled.z
    assert look.rows.tau[west].min() > 0 > look.rows.tau[~west].max()
    helped = sample(1500, harm=-effect)
    assert not analyze(helped, estimator, harm=harm).stop


def lethal_trial(n=1000):
    """The treatment leaves the rate of event 1 alone, and causes event 2."""
    rng = np.random.default_rng(0)
    frame = sample(n)[["arm", "site"]]
    first, second = rng.exponential(5, n), rng.exponential(50 - 44 * frame.arm)
    times = np.array([np.full(n, 10.0), first, second])
    return frame.assign(time=times.min(axis=0), event=times.argmin(axis=0))


@pytest.mark.parametrize("estimator", [cg.Cox(), cg.RMST()])
@pytest.mark.parametrize("harm", ["sooner", "later"])
def test_only_the_worst_outcome_sees_harm_done_through_a_competing_event(
    estimator, harm
):
    frame = lethal_trial()
    censored, worst = (
        analyze(frame, estimator, harm=harm, competing=choice)
        for choice in ("censored", "worst")
    )
    assert worst.stop and not censored.stop
    deaths = (frame.event == 2).groupby(frame.arm).sum()
    note = next(note for note in censored.notes if note.startswith("Competing"))
    assert f"({deaths[1]} in treated, {deaths[0]} in control)" in note
    assert "cannot see harm" in note

    by_hand = frame.assign(event=frame.event == 1)
    assert censored.pooled == analyze(by_hand, estimator, harm=harm).pooled
    if harm == "sooner":
        by_hand["event"] = frame.event > 0
    else:
        by_hand["time"] = frame.time.mask(frame.event == 2, 10)
    assert worst.pooled == analyze(by_hand, estimator, harm=harm).pooled


def test_a_missing_time_or_status_is_set_aside_and_counted():
    frame = sample().astype({"event": float})
    frame.loc[:4, "time"], frame.loc[5:9, "event"] = np.nan, np.nan
    look = analyze(frame)
    assert look.n == 290 and look.treated.missing == frame.arm[:10].sum()
    assert look.pooled == analyze(frame[10:]).pooled


COLON = """
library(survival)
d <- droplevels(subset(colon, etype == 2 & rx != "Lev"))
list(
  data = subset(colon, etype == 2),
  coefficient = unname(coef(coxph(Surv(time, status) ~ rx, d))),
  chisq = survdiff(Surv(time, status) ~ rx, d)$chisq
)
"""


@pytest.mark.needs_r("grf", "survival")
def test_colon_continues_and_stops_with_the_arms_swapped():
    r = rscript(COLON)
    real, swapped = (
        cg.Plan(
            outcome=cg.TimeToEvent("time", "status", horizon=1825),
            treatment="rx",
            treated=treated,
            control=control,
            covariates=["sex", "age", "obstruct", "nodes", "differ", "extent"],
            delta=30,
            learner=cg.CausalSurvivalForest(num_trees=200, num_threads=1),
        ).analyze(pd.DataFrame(r["data"]))
        for treated, control in [("Lev+5FU", "Obs"), ("Obs", "Lev+5FU")]
    )
    assert not real.stop and swapped.stop
    assert (real.n, real.events) == (619, 291)
    assert real.pooled.estimate == approx(r["coefficient"], abs=1e-6)
    assert swapped.pooled.z == approx(np.sqrt(r["chisq"]), rel=0.02)
    assert len(real.forests) == 1 and real.rows.tau.mean() < 0 < swapped.rows.tau.mean()
