import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.rules import (
    AlphaSpending,
    HaybittlePeto,
    OBrienFleming,
    Pocock,
    Schedule,
    WangTsiatis,
    spending,
)
from tests.plain_r import rscript
from tests.rules.brownian import (
    QUARTERS,
    bounds,
    evidence,
    first_crossings,
    third_crossing,
)

TWENTY = np.arange(1, 21) / 20
RULES = [
    OBrienFleming(),
    Pocock(),
    WangTsiatis(),
    WangTsiatis(shape=0.8),
    HaybittlePeto(),
    AlphaSpending(),
    AlphaSpending(spending="pocock"),
    AlphaSpending(spending="power"),
    AlphaSpending(spending="hwang-shih-decani", parameter=1),
]


@pytest.mark.parametrize(
    "rule, fractions, published",
    [
        (OBrienFleming(), [0.5, 1], [2.3730, 1.6780]),
        (Pocock(), QUARTERS, [2.0674] * 4),
        (AlphaSpending(), QUARTERS, [3.7496, 2.5399, 2.0161, 1.7202]),
    ],
)
def test_published_bounds(rule, fractions, published):
    assert rule.bounds(fractions) == pytest.approx(published, abs=1e-4)


@pytest.mark.needs_r("rpact")
def test_bounds_match_rpact():
    alpha = 0.025
    families = {
        'typeOfDesign = "OF"': OBrienFleming(alpha),
        'typeOfDesign = "P"': Pocock(alpha),
        'typeOfDesign = "WT", deltaWT = 0.1': WangTsiatis(alpha, 0.1),
        'typeOfDesign = "HP"': HaybittlePeto(alpha),
        'typeOfDesign = "asOF"': AlphaSpending(alpha),
        'typeOfDesign = "asP"': AlphaSpending(alpha, "pocock"),
        'typeOfDesign = "asKD", gammaA = 2': AlphaSpending(alpha, "power", 2),
        'typeOfDesign = "asHSD", gammaA = -4': AlphaSpending(
            alpha, "hwang-shih-decani"
        ),
    }
    plans = [[0.15, 0.22, 0.3, 0.41, 0.5, 0.62, 0.7, 0.85, 0.93, 1], TWENTY]
    calls = ", ".join(
        f"suppressWarnings(rpact::getDesignGroupSequential(alpha = alpha, {family}, "
        f"informationRates = {plan}))$criticalValues"
        for plan in ("few", "many")
        for family in families
    )
    found = rscript(f"list({calls})", alpha=alpha, few=plans[0], many=plans[1])
    ours = [rule.bounds(plan) for plan in plans for rule in families.values()]
    # rpact cannot resolve the 1e-12 or less that the first two of twenty looks spend
    # under "asOF". The next test checks those.
    steep = len(families) + list(families.values()).index(AlphaSpending(alpha))
    ours[steep], found[steep] = ours[steep][2:], found[steep][2:]
    for mine, theirs in zip(ours, found, strict=True):
        # It also reports a first bound above 9 as infinite.
        given = np.isfinite(theirs) | (mine < 9)
        assert mine[given] == pytest.approx(np.array(theirs)[given], abs=1e-4)


@pytest.mark.parametrize("looks", [20, 100])
def test_many_looks_spend_what_is_due_even_when_it_is_tiny(looks):
    times = np.arange(1, looks + 1) / looks
    due = np.diff([spending.obrien_fleming(t, 0.05) for t in times], prepend=0)
    spent = first_crossings(times, AlphaSpending().bounds(times))
    assert due[0] < 1e-17
    assert spent == pytest.approx(due, rel=1e-4, abs=0)


@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_twenty_crowded_looks_spend_alpha(rule):
    # Here rpact's own bounds overspend by several millionths.
    times = np.linspace(0.24, 1, 20)
    spent = first_crossings(times, rule.bounds(times), points=401)
    assert spent.sum() == pytest.approx(0.05, abs=2e-7)


@pytest.mark.parametrize("rule", [OBrienFleming(), Pocock()], ids=repr)
def test_a_hundred_classical_looks_spend_alpha(rule):
    times = np.arange(1, 101) / 100
    spent = first_crossings(times, rule.bounds(times))
    assert spent.sum() == pytest.approx(0.05, abs=2e-6)


@pytest.mark.parametrize("family", ["obrien_fleming", "pocock"])
@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-7])
@pytest.mark.parametrize("gaps", [(1, 1), (1, None), (None, 1)])
def test_close_looks_match_direct_integration(family, gap, gaps):
    times = np.cumsum([0.3] + [0.3 if g is None else gap for g in gaps])
    found = AlphaSpending(spending=family.replace("_", "-")).bounds(times)
    due = np.diff([getattr(spending, family)(t, 0.05) for t in times])[-1]
    exact = brentq(
        lambda b: third_crossing(times, [*found[:2], b]) - due,
        found[2] - 1e-3,
        found[2] + 1e-3,
        xtol=1e-6,
    )
    assert found[2] == pytest.approx(exact, abs=2e-5)


def test_tiny_increments_after_a_large_one():
    rule = AlphaSpending(spending=[(0.3, 0.5), (0.9, 0.5 + 1e-7)])
    times = [0.3, 0.31, 0.32]
    due = 0.05 * 1e-7 * 0.01 / 0.6
    assert third_crossing(times, rule.bounds(times)) == pytest.approx(due, rel=1e-3)


OFF_PLAN = {
    "early": ((0.2, 0.41, 0.7, 1.0), None),
    "late and past the end": ((0.33, 0.6, 0.9, 1.25), None),
    "unplanned": ((0.1, 0.25, 0.37, 0.5, 0.75, 0.93, 1.0), None),
    "skipped": ((0.5, 1.0), None),
    "calendar": (QUARTERS, (12, 70, 160, 190)),
}


@pytest.mark.parametrize("rule", RULES, ids=repr)
@pytest.mark.parametrize("times, information", OFF_PLAN.values(), ids=OFF_PLAN)
def test_off_plan_looks_spend_alpha_exactly(rule, times, information):
    found = bounds(rule, times, information, alpha=0.025)
    spent = first_crossings(information or times, found, points=301)
    assert spent.sum() == pytest.approx(0.025, abs=1e-6)


@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_bounds_are_continuous_at_the_plan_and_never_revised(rule):
    planned = rule.bounds(QUARTERS)
    assert bounds(rule, QUARTERS, (100, 200, 300, 400)) == pytest.approx(planned)
    nearly = rule.bounds([0.25 + 1e-8, 0.5 - 1e-8, 0.75, 1], planned=QUARTERS)
    assert nearly == pytest.approx(planned, abs=1e-5)
    strayed = rule.bounds([0.25, 0.5, 0.6, 1.2], planned=QUARTERS)
    assert strayed[:2] == pytest.approx(planned[:2], abs=1e-6)


@pytest.mark.parametrize("rule", RULES, ids=repr)
def test_one_look_is_the_fixed_sample_test(rule):
    made = rule.decide(evidence(0), Schedule(), 0.05)
    assert made.bound == pytest.approx(-ndtri(0.05))


def test_a_look_with_no_time_or_no_information_spends_nothing():
    rule = AlphaSpending()
    found = bounds(rule, (0.25, 0.5, 0.4, 1.0, 1.1), (0, 50, 60, 100, 110))
    assert np.isinf(found[[0, 2, 4]]).all()
    assert found[[1, 3]] == pytest.approx(rule.bounds([0.5, 1]))


def test_stalled_information_gets_bonferronis_bound():
    due = 0.05 - spending.pocock(0.5, 0.05)
    for last in (50, 45):
        found = bounds(AlphaSpending(spending="pocock"), (0.5, 1.0), (50, last))
        assert found[1] == pytest.approx(-ndtri(due))


def test_an_unplanned_early_look_keeps_obrien_fleming_steep():
    first, last = OBrienFleming().bounds([0.2, 1], planned=[1])
    assert first > 3.6 and last < 1.65


def test_haybittle_peto_keeps_its_bound_and_alpha_for_the_end():
    assert list(HaybittlePeto().bounds([0.1, 0.6, 0.95], planned=QUARTERS)) == [3] * 3
    times = np.arange(1, 31) / 30
    found = HaybittlePeto(0.01).bounds(times, planned=[0.5, 1])
    kept = (0.01 - ndtr(-3)) / 2
    assert found[0] == 3 and math.isinf(found[-2]) and found[-1] < -ndtri(kept)


def test_haybittle_peto_refuses_a_share_that_its_interim_looks_exhaust():
    final = Schedule(QUARTERS, QUARTERS, QUARTERS)
    with pytest.raises(PlanError, match="share is only 0.0025"):
        HaybittlePeto().decide(Evidence.none("no data"), final, 0.0025)


def test_own_spending_as_a_function_or_a_table():
    squared = AlphaSpending(spending="power", parameter=2).bounds(QUARTERS)
    table = {0.25: 1 / 16, 0.5: 1 / 4, 0.75: 9 / 16}
    for own in (lambda t, alpha: alpha * t * t, table, list(table.items())):
        assert AlphaSpending(spending=own).bounds(QUARTERS) == pytest.approx(squared)
    rule = AlphaSpending(spending=table)
    assert rule.spending == (*table.items(), (1.0, 1.0))
    assert pickle.loads(pickle.dumps(rule)) == rule


@pytest.mark.parametrize("gamma", [-4, 0, 2, -5000, 5000])
def test_hwang_shih_decani_rises_to_alpha(gamma):
    values = [spending.hwang_shih_decani(t, 0.05, gamma) for t in QUARTERS]
    assert values == sorted(values) and values[-1] == pytest.approx(0.05)


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: Pocock(0.95), "alpha must be"),
        (lambda: WangTsiatis(shape=2), "shape must be"),
        (lambda: HaybittlePeto(interim_bound=-3), "interim_bound"),
        (lambda: AlphaSpending(spending="pocok"), 'Did you mean "pocock"'),
        (lambda: AlphaSpending(parameter=2), "parameter belongs"),
        (lambda: AlphaSpending(spending="power", parameter=0), "above 0"),
        (lambda: AlphaSpending(spending=lambda t: t), "a fraction and alpha"),
        (lambda: AlphaSpending(spending=lambda t, a: t), "between 0 and"),
        (lambda: AlphaSpending(spending=lambda t, a: a * (1 - t)), "falls"),
        (lambda: AlphaSpending(spending=lambda t, a: a * t / 2), "reach alpha"),
        (lambda: AlphaSpending(spending=[0.01, 0.05]), "pairs of"),
        (lambda: AlphaSpending(spending=[(0.5, 0.01), (1, 0.05)]), "must rise"),
        (lambda: AlphaSpending(spending=[(0.5, 0.6), (0.7, 0.4)]), "must rise"),
        (lambda: Pocock().bounds([1000, 2000]), "rising fractions"),
        (lambda: Pocock().bounds([0.6, 0.5, 1]), "rising fractions"),
        (lambda: Pocock().bounds(4), "rising fractions"),
        (lambda: Pocock().bounds([0, 1]), "above 0"),
    ],
)
def test_bad_settings_are_explained(build, message):
    with pytest.raises(PlanError, match=message):
        build()
