"""With an exposure, Stage 1 and the effects in groups are on rates."""

import numpy as np
import pytest

import clash_grf as cg
from tests.plans import frame, plan


def short_stays(seed, size=2000):
    """A quarter have twice the rate if treated, and stay only 40% as long."""
    data, rng = frame(size, seed=seed), np.random.default_rng([seed, 1])
    harmed = data.x1 & data.x2 & data.d
    years = rng.uniform(0.5, 1.5, size) * np.where(harmed, 0.4, 1)
    rate = np.where(harmed, 2, 0.75**data.d) * rng.gamma(4, 0.25, size)
    return data.assign(years=years, y=rng.poisson(rate * years))


def on_rates(**parts):
    estimator = cg.GLM("poisson", exposure="years")
    return plan(outcome=cg.Count("y"), estimator=estimator, **parts)


def test_a_group_that_leaves_early_is_still_found():
    looks = [on_rates().analyze(short_stays(seed)) for seed in range(10)]
    assert sum(look.stop for look in looks) >= 9
    rules = [look.harmed_group().rule for look in looks]
    assert rules.count("x1 = 1 and x2 = 1") >= 7


def test_effects_by_level_are_differences_of_rates_with_the_delta_methods_error():
    data = short_stays(0)
    found = on_rates().analyze(data).effects_by("x1").loc["1"]
    rates, variances = [], []
    for _, arm in data[data.x1 == 1].groupby("d"):
        rates.append(rate := arm.y.sum() / arm.years.sum())
        slope = np.array([1, -rate]) / arm.years.mean()
        variances.append(slope @ np.cov(arm.y, arm.years) @ slope / len(arm))
    assert found["estimate"] == pytest.approx(rates[1] - rates[0])
    assert found["se"] == pytest.approx(np.sqrt(sum(variances)))


def test_an_exposure_of_one_changes_no_weight():
    data = short_stays(1).assign(years=1)
    counts = plan(outcome=cg.Count("y"), estimator=cg.GLM("poisson")).analyze(data)
    assert on_rates().analyze(data).rows.equals(counts.rows)


def test_progressive_weights_on_rates_never_change():
    design, data = on_rates(method=cg.Method(cg.Progressive(200))), short_stays(2)
    early, late = (design.analyze(data.head(n)).rows["weight"] for n in (1000, 2000))
    assert early.to_numpy() == pytest.approx(late.head(1000).to_numpy())
