"""A spread of plans and data, written against the public interface of 0.1.0 alone.

`tests/fixtures/0.1.0/` holds what that release made of them.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.stats import norm

import clash_grf as cg


def data(size=800):
    """Treatment harms the quarter with `x1` and `x2`, on every outcome."""
    rng = np.random.RandomState(7)  # The same stream in every numpy.
    x1, x2 = rng.randint(0, 2, (2, size))
    age, site = rng.randint(40, 90, size), rng.choice(["Hull", "York", "Bath"], size)
    arm, school = rng.randint(0, 2, size), rng.randint(0, 60, size)
    chance = np.where(x1, 0.6, 0.4)
    harm = arm * np.where(x1 & x2, 0.9, -0.1)
    event, lost = rng.exponential(20 * np.exp(-harm)), rng.uniform(8, 60, size)
    return pd.DataFrame(
        {
            "x1": x1,
            "x2": x2,
            "age": age,
            "site": site,
            "arm": arm,
            "school": school,
            "school_arm": school % 2,
            "chance": chance,
            "unequal_arm": (rng.rand(size) < chance).astype(int),
            "y": (harm + age / 50 + rng.normal(size=size)).round(3),
            "bled": (rng.rand(size) < 0.25 + 0.4 * harm).astype(int),
            "falls": rng.poisson(2 * np.exp(harm / 2) * rng.gamma(4, 0.25, size)),
            "time": np.minimum(event, lost).round(3),
            "died": (event <= lost).astype(int),
            "entry": np.sort(rng.uniform(0, 12, size)).round(3),
        }
    )


@dataclass(frozen=True)
class SplitModel:
    effects: tuple

    def predict(self, covariates):
        tau = np.take(self.effects, covariates["x1"].values.astype(int))
        return cg.Effects(tau, np.full(len(tau), 0.15), notes=("WARNING: Crude.",))


class SplitOnX1:
    """A learner, and below an estimator and a rule, that derive from nothing."""

    def fit(self, trial, seed):
        x1, arm = trial.covariates["x1"].values, trial.treated
        means = [
            [trial.y[(x1 == x) & (arm == d)].mean() for d in (0, 1)] for x in (0, 1)
        ]
        return SplitModel(tuple(on - off for off, on in means))


@dataclass(frozen=True)
class Capped:
    cap: float
    kinds = ("continuous",)
    scale = "difference in capped means"

    def evidence(self, trial, weighting):
        capped = replace(trial, y=np.minimum(trial.y, self.cap))
        return cg.MeanDifference().evidence(capped, weighting)


@dataclass(frozen=True)
class EqualShares:
    alpha: float = 0.05
    scale = "z"

    def decide(self, evidence, schedule, alpha):
        bound = norm.isf(alpha / len(schedule.planned))
        return cg.Decision(evidence.z, bound, evidence.z >= bound)


def plan(**parts):
    usual = {
        "outcome": cg.Continuous("y"),
        "treatment": "arm",
        "covariates": ["x1", "x2"],
        "delta": 0.1,
        "learner": cg.Strata(),
        "looks": [400, 800],
    }
    return cg.Plan(**usual | parts)


def plans():
    """The plans that need no R."""
    paper, batches = cg.Method.paper(), cg.Method(cg.Progressive(100))
    wide = {"covariates": ["x1", "x2", "age", "site"]}
    bled, falls = {"outcome": cg.Binary("bled")}, {"outcome": cg.Count("falls")}
    timed = cg.TimeToEvent("time", "died", horizon=6, entry="entry")
    dated = {"outcome": timed, "looks": [16, 40]}
    return {
        "default": plan(),
        "lower is harm": plan(outcome=cg.Continuous("y", harm="lower")),
        "one analysis": plan(looks=None),
        "paper": plan(method=paper),
        "kish": plan(method=replace(paper, variance="kish"), rule=cg.OBrienFleming()),
        "linear": plan(learner=cg.Linear(), rule=cg.Pocock(), **wide),
        "binned": plan(learner=cg.Strata(bins=2), rule=cg.HaybittlePeto(), **wide),
        "screened": plan(learner=cg.Screened(cg.Linear(), 2), method=paper, **wide),
        "clusters": plan(treatment="school_arm", cluster="school"),
        "propensity": plan(treatment="unequal_arm", propensity="chance"),
        "risk": plan(rule=cg.WangTsiatis(), **bled),
        "logistic": plan(estimator=cg.GLM("logistic"), **bled),
        "logistic, paper": plan(estimator=cg.GLM("logistic"), method=paper, **bled),
        "adjusted": plan(estimator=cg.GLM("logistic", adjust=["age"]), **bled),
        "poisson": plan(estimator=cg.GLM("poisson"), rule=cg.MaxSPRT(), **falls),
        "negative binomial": plan(estimator=cg.GLM("negative-binomial"), **falls),
        "cox": plan(**dated),
        "cox, paper": plan(method=paper, **dated),
        "cox by events": plan(outcome=timed, looks=[200, 450], looks_by="events"),
        "rmst": plan(estimator=cg.RMST(), **dated),
        "mixture": plan(method=batches, rule=cg.MixtureSPRT()),
        "sprt": plan(method=batches, rule=cg.SPRT(effect=0.3)),
        "betting": plan(method=batches, rule=cg.Betting(), **bled),
        "expected loss": plan(rule=cg.ExpectedLoss()),
        "benefit": plan(efficacy=cg.AlphaSpending(), futility=cg.ConditionalPower()),
        "own parts": plan(
            learner=SplitOnX1(),
            estimator=Capped(3.5),
            rule=EqualShares(),
            method=cg.Method(cg.KFold(3)),
        ),
    }


def forest_plans():
    wide = {"covariates": ["x1", "x2", "age", "site"]}
    timed = cg.TimeToEvent("time", "died", horizon=6, entry="entry")
    return {
        "forest": plan(learner=cg.CausalForest(50), **wide),
        "forest, paper": plan(learner=cg.CausalForest(50), method=cg.Method.paper()),
        "survival forest": plan(
            outcome=timed, looks=[16, 40], learner=cg.CausalSurvivalForest(50)
        ),
    }


def figures(look):
    """The numbers that a trial would have registered and reported."""
    found = {"stop": look.stop, "n": look.n, "fraction": look.fraction}
    found["weight"] = float(look.rows["weight"].sum())
    for name in ("weighted", "pooled", "efficacy", "group_benefit"):
        if test := getattr(look, name):
            for figure in "estimate se z statistic bound lower_bound crossed".split():
                found[f"{name} {figure}"] = getattr(test, figure)
    if look.futility:
        found["futility"] = look.futility.probability
    return found


def results(design):
    looks = design.replay(data()).looks
    group = looks[-1].harmed_group()
    named = {"rule": group.rule, "effect": group.effect and group.effect.estimate}
    return [*map(figures, looks), figures(design.analyze(data(760))), named]


def pilot(size, rng):
    frame = data().sample(size, random_state=rng.integers(2**31))
    return frame.assign(harmed=frame["x1"] & frame["x2"])


def simulated():
    compare = ["plan", "paper", "pooled", "oracle", "bonferroni"]
    design = plan(looks=[100, 200, 300])
    found = cg.simulate(design, pilot, runs=30, compare=compare, workers=1)
    return found["stopped"].tolist()
