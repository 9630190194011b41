"""Where the names of release 0.1.0 are now, so that its programs and pickles work."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

#: Each `module` or `module:name` as it was released, and as it is now.
MOVED = {
    "after_stop": "subgroups",
    "after_stop.conditions": "data.conditions",
    "after_stop.effects": "subgroups.effects",
    "after_stop.groups": "data.groups",
    "after_stop.harm": "subgroups.harm",
    "after_stop.partial_stop": "subgroups.partial_stop",
    "data.files": "files",
    "data.files.reader": "files.reader",
    "data.timeline": "analysis.timeline",
    "errors": "core.errors",
    "evidence": "core.evidence",
    "executors": "core.executors",
    "kaplan_meier": "core.kaplan_meier",
    "learners.crossfit:KFold": "learners.crossfit.schemes",
    "learners.crossfit:LeaveOneOut": "learners.crossfit.schemes",
    "learners.crossfit:Progressive": "learners.crossfit.schemes",
    "learners.folds": "learners.crossfit.folds",
    "learners.forest:CausalForest": "learners.forest.learners",
    "learners.forest:CausalSurvivalForest": "learners.forest.learners",
    "learners.forest_fitted": "learners.forest.fitted",
    "learners.forest_model": "learners.forest.model",
    "learners.least_squares": "learners.linear.least_squares",
    "learners.linear:Linear": "learners.linear.learner",
    "learners.linear:LinearModel": "learners.linear.learner",
    "learners.linear_design": "learners.linear.terms",
    "learners.meta:MetaModel": "learners.meta.learners",
    "learners.meta:SLearner": "learners.meta.learners",
    "learners.meta:TLearner": "learners.meta.learners",
    "learners.meta:XLearner": "learners.meta.learners",
    "learners.strata:Strata": "learners.strata.learner",
    "learners.strata:StrataModel": "learners.strata.learner",
    "learners.strata_cells": "learners.strata.cells",
    "method": "protocol.method",
    "monitor.taking:_RecordedLook": "look:Look",
    "pairing": "protocol.compatibility",
    "printing": "core.printing",
    "progress": "core.progress",
    "results": "analysis.result",
    "results:Look": "look",
    "results:Moment": "analysis.result:EarlierLook",
    "results:StoppingTest": "analysis.harm_tests",
    "saving": "core.saving",
    "spec": "core.spec",
    "weights": "learners.weights",
}

OLD_MODULES = {f"clash_grf.{old.partition(':')[0]}" for old in MOVED}


class _OldModule(ModuleType):
    """A module that also answers to the names that it once held."""

    def __getattr__(self, name: str) -> Any:
        module = self.__name__.removeprefix("clash_grf.")
        place = MOVED.get(f"{module}:{name}") or MOVED.get(module)
        if place is None or name.startswith("__"):
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, renamed = place.partition(":")
        return getattr(import_module(f"clash_grf.{module}"), renamed or name)


class _Finder(MetaPathFinder, Loader):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name not in OLD_MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # An upgrade can leave empty folders.
            return ModuleSpec(name, self, is_package=True)
        vars(spec.loader)["create_module"] = self.create_module
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _OldModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


sys.meta_path.insert(0, _Finder())
