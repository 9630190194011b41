"""Early warning of harm to any group in a randomised experiment.

Names load on first use, so that importing the package starts no R, and the command
line's help imports no pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_PUBLIC = {
    "plan": "Plan",
    "method": "Method",
    "results": "Look",
    "history": "History",
    "weights": "harm_weights",
    "errors": "ClashError DataError PlanError RError",
    "data.outcomes": "Binary Continuous Count",
    "data.survival": "TimeToEvent",
    "data.files": "read_table",
    "r.convert": "from_r to_r",
    "learners.base": "Effects",
    "learners.crossfit": "KFold LeaveOneOut Progressive",
    "learners.forest": "CausalForest CausalSurvivalForest",
    "learners.strata": "Strata",
    "learners.linear": "Linear",
    "estimators": "Cox GLM MeanDifference RMST",
    "rules": "AlphaSpending HaybittlePeto OBrienFleming Pocock WangTsiatis SPRT TwoSPRT "
    "MaxSPRT MixtureSPRT Betting ExpectedLoss PosteriorOdds ConditionalPower "
    "PredictiveProbability",
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names.split()}

__all__ = sorted(_HOME)

if TYPE_CHECKING:
    pass


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOME[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
