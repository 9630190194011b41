"""Early warning of harm to any group in a randomised experiment.

`__init__.pyi` is the one list of public names. They load on first use, so that the
command line's help imports no pandas.
"""

from importlib import import_module
from typing import Any

from clash_grf.core import public
from clash_grf.moved import OLD_MODULES

__version__ = "0.2.0"

__all__ = sorted(public.HOMES)


def __getattr__(name: str) -> Any:
    if f"{__name__}.{name}" in OLD_MODULES:
        return import_module(f"{__name__}.{name}")
    if name not in public.HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = public.named(name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
