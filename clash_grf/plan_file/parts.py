"""The classes that a plan file may name, and a part of a plan as its settings.

Reading a file never imports or calls anything but the classes found here.
"""

from __future__ import annotations

import dataclasses
import inspect
from dataclasses import dataclass
from importlib import import_module
from typing import Any, get_args

from clash_grf.core.errors import PlanError, did_you_mean
from clash_grf.core.public import HOMES, named
from clash_grf.data.events import FromEvents
from clash_grf.data.outcomes import Outcome
from clash_grf.estimators import Estimator
from clash_grf.learners.base import Learner
from clash_grf.learners.forest.fitted import FittedForest
from clash_grf.rules.base import Rule
from clash_grf.rules.futility import Futility

FORMAT_VERSION = 1

#: TOML has no null, so a `None` that is not the default is a part of this type.
NONE = "None"


def _types(part: str, base: Any) -> list[str]:
    """The public classes in a part of the package that derive from `base`."""
    names = (n for n, home in HOMES.items() if home.startswith(f"clash_grf.{part}"))
    classes = (kind for kind in map(named, names) if dataclasses.is_dataclass(kind))
    # A fitted forest is data of its own, and not a setting.
    wanted = (k for k in classes if issubclass(k, base) and k is not FittedForest)
    return [kind.__name__ for kind in wanted]


#: Stands for the key `outcome` within one of a charter's endpoints.
ENDPOINT_OUTCOME = "endpoints.outcome"

#: The types of the table under each key.
TYPES = {
    "outcome": _types("data", get_args(Outcome)),
    "learner": _types("learners", Learner),
    "estimator": _types("estimators", Estimator),
    "method": ["Method"],
    "crossfit": _types("learners.crossfit", object),
    "subgroups": ["Scan"],
    "rule": _types("rules", Rule),
    "efficacy": _types("rules", Rule),
    "futility": _types("rules", Futility),
    ENDPOINT_OUTCOME: [*_types("data", get_args(Outcome)), FromEvents.__name__],
}

_WHOLES = ("Plan", "Charter", "Endpoint")
_SKLEARN_MODULES = (
    "cross_decomposition decomposition dummy ensemble gaussian_process impute isotonic "
    "kernel_approximation kernel_ridge linear_model neighbors neural_network pipeline "
    "preprocessing svm tree"
).split()
#: A pipeline's cache is a folder of pickles, and loading a pickle runs code.
UNSAFE = "memory"


@dataclass(frozen=True)
class Part:
    """An object that its class makes from named settings.

    Attributes:
        type: The name of its class.
        settings: The value of each argument.
        chosen: The names of those that are not at their default.
        built_in: Whether a plan file may name the class.
        foreign: Whether it is scikit-learn's, whose arguments vary between releases.
    """

    type: str
    settings: dict[str, Any]
    chosen: frozenset[str]
    built_in: bool
    foreign: bool = False


def as_part(value: Any) -> Part | None:
    """`value` as a class and its settings, if it is a dataclass or a regressor."""
    kind = type(value)
    if isinstance(value, type):
        return None
    if dataclasses.is_dataclass(value):
        name, foreign = kind.__name__, False
        fields = [field for field in dataclasses.fields(value) if field.init]
        settings = {field.name: getattr(value, field.name) for field in fields}
        defaults = {field.name: _default(field) for field in fields}
        listed = any(name in names for names in (_WHOLES, *TYPES.values()))
        built_in = listed and named(name) is kind
    elif callable(getattr(value, "get_params", None)):
        name = ".".join([*kind.__module__.split(".")[:2], kind.__name__])
        settings, foreign = value.get_params(deep=False), True
        defaults = {k: p.default for k, p in inspect.signature(kind).parameters.items()}
        built_in = _sklearn_classes(name).get(name) is kind
        name = name if built_in else kind.__name__
    else:
        return None
    chosen = (k for k, v in settings.items() if not _same(v, defaults.get(k)))
    return Part(name, settings, frozenset(chosen), built_in, foreign)


def class_named(key: str | None, name: Any) -> Any:
    """The class that `type = name` means under `key`, or else in scikit-learn."""
    if key is not None:
        for known in TYPES[key]:
            if _plain(known) == _plain(name):
                return named(known)
        raise PlanError(f'"{name}" is not a type. {did_you_mean(name, TYPES[key])}')
    classes = _sklearn_classes(str(name))
    if isinstance(name, str) and name in classes:
        return classes[name]
    example = 'Name one in full, as in "sklearn.ensemble.RandomForestRegressor".'
    raise PlanError(
        f'"{name}" is not a class of scikit-learn that a plan file may use. '
        f"{did_you_mean(name, classes) or example}"
    )


def _sklearn_classes(name: str) -> dict[str, type]:
    """The estimators in the module of the class called `name`, if it is a known one."""
    module = name.rpartition(".")[0]
    if module not in [f"sklearn.{known}" for known in _SKLEARN_MODULES]:
        return {}
    try:
        found, base = import_module(module), import_module("sklearn.base").BaseEstimator
    except ImportError:
        raise PlanError(
            f'"{name}" needs scikit-learn: run `pip install scikit-learn`.'
        ) from None
    return {
        f"{module}.{key}": kind
        for key, kind in vars(found).items()
        if isinstance(kind, type) and issubclass(kind, base)
    }


def _plain(name: Any) -> str:
    return "".join(filter(str.isalnum, str(name))).casefold()


def _default(field: dataclasses.Field[Any]) -> Any:
    factory = field.default_factory
    return field.default if factory is dataclasses.MISSING else factory()


def _same(value: Any, default: Any) -> bool:
    if type(value) is not type(default):
        return False  # To scikit-learn, max_features=1 is not max_features=1.0.
    return value is default or (value == default) is True
