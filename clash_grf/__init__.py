"""Early warning of harm to any group in a randomised experiment.

Names load on first use, so that the command line's help imports no pandas.
`__init__.pyi` shows the same names to editors and type checkers.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "after_stop.groups": ["Group"],
    "after_stop.partial_stop": ["ate_after_partial_stop"],
    "data.files": ["read_table"],
    "data.outcomes": ["Binary", "Continuous", "Count"],
    "data.survival": ["TimeToEvent"],
    "errors": ["ClashError", "DataError", "PlanError", "RError"],
    "estimators": ["GLM", "RMST", "Cox", "MeanDifference"],
    "evidence": ["Evidence"],
    "examples": ["example_data"],
    "history": ["History"],
    "learners.base": ["CannotFit", "Effects"],
    "learners.crossfit": ["KFold", "LeaveOneOut", "Progressive"],
    "learners.forest": ["CausalForest", "CausalSurvivalForest"],
    "learners.forest_fitted": ["FittedForest"],
    "learners.given": ["GivenEffects"],
    "learners.linear": ["Linear"],
    "learners.meta": ["SLearner", "TLearner", "XLearner"],
    "learners.screening": ["Screened"],
    "learners.strata": ["Strata"],
    "method": ["Method"],
    "monitor": ["Monitor"],
    "plan": ["Plan"],
    "plan_file": ["draft_plan", "read_plan", "write_plan"],
    "r.convert": ["from_r", "to_r"],
    "results": ["Look"],
    "rules": [
        "SPRT",
        "AlphaSpending",
        "Betting",
        "ConditionalPower",
        "ExpectedLoss",
        "HaybittlePeto",
        "MaxSPRT",
        "MixtureSPRT",
        "OBrienFleming",
        "Pocock",
        "PosteriorOdds",
        "PredictiveProbability",
        "TwoSPRT",
        "WangTsiatis",
    ],
    "rules.base": ["Decision"],
    "simulation.calibration": ["calibrate"],
    "simulation.curves": ["plot_power"],
    "simulation.paper": ["paper_study"],
    "simulation.pilot": ["PilotScenario"],
    "simulation.populations": ["GroupScenario", "Scenario"],
    "simulation.runner": ["read_simulation", "simulate"],
    "simulation.subtle": ["SUBTLE"],
    "weights": ["harm_weights"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}

__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
