"""`python -m clash_grf.demo`: a trial that should stop, and one that should not."""

from __future__ import annotations

import textwrap
from typing import Any

import clash_grf as cg


def main() -> None:
    learner: Any = cg.CausalForest()
    try:
        real = cg.example_data("attentionrct")
    except cg.RError as error:
        learner, real = cg.Linear(), None
        _say(
            f"grf cannot be used: {error} THIS DEMONSTRATION THEREFORE RUNS ON THE "
            "BUILT-IN Linear LEARNER, NOT ON A FOREST, and leaves out grf's real trial."
        )
    _simulated_trial(learner)
    if real is not None:
        _real_trial(real, learner)


def _simulated_trial(learner: Any) -> None:
    _say(
        "1. A simulated trial. The drug harms women over 75, an eighth of the "
        "participants, and slightly helps the rest. The plan names no group."
    )
    plan = cg.Plan(
        outcome=cg.Continuous("bleeding"),
        treatment="arm",
        treated="drug",
        covariates=["age", "sex", "site"],
        delta=0.1,
        looks=[1000, 2000, 3000, 4000],
        method=cg.Method.scan(),
        learner=learner,
    )
    history = plan.replay(cg.example_data(), until_stop=True)
    last = history.looks[-1]
    print(history, last.harmed_group(), sep="\n\n", end="\n\n")
    pooled = "stops too" if last.pooled.crossed else "continues"
    _say(f"The plan {'stops' if last.stop else 'goes on'}; the pooled test {pooled}.")


def _real_trial(data: Any, learner: Any) -> None:
    _say(
        "2. A real trial: grf's attentionrct (Carvalho et al. 2016). Does taking a "
        "test of attention before payday lower anyone's score?"
    )
    plan = cg.Plan(
        outcome=cg.Continuous("outcome.num.correct.ans", harm="lower"),
        treatment="treatment",
        covariates=[c for c in data if not c.startswith(("outcome", "treatment"))],
        delta=0.5,
        method=cg.Method.scan(),
        learner=learner,
    )
    print(plan.analyze(data))


def _say(text: str) -> None:
    print(textwrap.fill(text, 80), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
