"""Save a look for R, with a script that recomputes it there."""

from __future__ import annotations

import json
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import r_deps
from clash_grf.analysis.result import Result
from clash_grf.analysis.stage_one import pooled, weighted
from clash_grf.analysis.versions import forest_arithmetic
from clash_grf.core.errors import DataError
from clash_grf.data.rates import as_rates
from clash_grf.data.trial import Trial
from clash_grf.estimators import Cox, Estimator, MeanDifference
from clash_grf.estimators.sparse import CONSTANT_ARMS, FIRTH
from clash_grf.learners.forest.learners import Forest
from clash_grf.r import labels, runtime
from clash_grf.r.convert import to_r
from clash_grf.report.scan_for_r import scan_contents

FORMAT_VERSION = 1

_SCRIPT = Path(__file__).with_name("recompute.R")


def save_for_r(look: Result, path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """Save a look's data, weights and forests as `.rds`, with an R script beside it."""
    target = Path(path)
    if target.suffix != ".rds":
        target /= "look.rds"
    script, source = target.with_suffix(".R"), _SCRIPT.read_bytes()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if script.exists() and script.read_bytes() != source:
            raise DataError(
                f"{script} exists, and is not this version's script as it was saved. "
                "Move it, or choose another name."
            )
        # Written aside and then moved, so that a failure leaves an older file whole.
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, target.name)
            runtime.call("export", "save_look", look=_contents(look), path=draft)
            script.write_bytes(source)
            draft.replace(target)
    except OSError as error:
        raise DataError(
            f"{target} cannot be written ({error.strerror}). Choose another place."
        ) from error
    return target, script


def _contents(look: Result) -> dict[str, Any]:
    plan, trial, method = look.plan, look.snapshot.trial, look.plan.method
    estimator = plan.parts.estimator
    index = pd.Index(labels.texts(look.rows.index))
    columns = {
        "y": trial.y,
        "event": trial.event,
        "exposure": trial.exposure,
        "treated": trial.treated,
        "propensity": trial.propensity,
        "cluster": trial.cluster,
        "fold": look.stage_one.fit.fold,
    }
    data = pd.DataFrame({k: v for k, v in columns.items() if v is not None}, index)
    named = {c.name: c.series() for c in (*trial.covariates, *trial.extra)}
    covariates = pd.DataFrame(named)
    baseline = look.stage_one.fit.effects.baseline
    rows = look.rows.assign(baseline=np.nan if baseline is None else baseline)
    scan = scan_contents(look)
    return {
        "format": "clash-grf look",
        "format_version": FORMAT_VERSION,
        "versions": dict(look.versions),
        "r_library": str(r_deps.library()),
        "summary": json.dumps(look.to_dict()),
        "notes": labels.texts(look.notes),
        "data": to_r(data),
        "covariates": to_r(covariates.set_axis(index)),
        "rows": to_r(rows.set_axis(index)),
        "forests": list(look.forests),
        "z": {"weighted": look.z, "pooled": look.pooled.z}
        | ({"scan": look.tests["scan"].z} if scan else {}),
        "scan": scan,
        "sign": trial.sign,
        "delta": plan.delta,
        "margin": method.margin,
        "variance": method.variance,
        "dependent": not method.fixes_weights,
        "estimator": _covered(estimator, method.adjusted and bool(plan.covariates)),
        "sparse": _sparse(look),
        "sigma": estimator.sigma if isinstance(estimator, MeanDifference) else None,
        **_refitting(look, trial),
    }


def _covered(estimator: Estimator, adjusted: bool) -> str:
    """The script's name for an estimator. A user's subclass may compute anything."""
    names = {MeanDifference: "mean_difference", Cox: "other" if adjusted else "cox"}
    return "other" if estimator.columns else names.get(type(estimator), "other")


def _sparse(look: Result) -> dict[str, bool]:
    """Whether each test's ordinary fit gave way to the score test."""
    plan, trial, found = look.plan, look.snapshot.trial, {}
    for name, weigh in {"weighted": weighted, "pooled": pooled}.items():
        weighting = weigh(plan, trial, look.stage_one.fit)
        notes = plan.parts.estimator.evidence(trial, weighting).notes
        found[name] = FIRTH in notes or CONSTANT_ARMS in notes
    return found


def _refitting(look: Result, trial: Trial) -> dict[str, Any]:
    """What the script needs to grow each forest again, if the learner is one."""
    learner, fold = look.plan.learner, look.stage_one.fit.fold
    fitted = np.unique(fold[~np.isnan(look.stage_one.fit.effects.tau)])
    if not isinstance(learner, Forest) or not len(fitted):
        return {"fits": [], "matrices": [], "grf": None}
    batch = look.plan.method.batch
    trial = as_rates(trial, batch)
    fits: list[dict[str, Any]] = []
    encodings, matrices = [], []
    for number in map(int, fitted):
        first = None if batch is None else (number - 1) * batch
        train = (fold != number) | (number == 0) if first is None else slice(first)
        # Levels are encoded as the training rows have them, which folds may not share.
        training = trial.covariates.take(train)
        if training.features not in encodings:
            encodings.append(training.features)
            names = list(labels.texts(feature.name for feature in training.features))
            values = trial.covariates.encoded_like(training).matrix()
            matrices.append(runtime.Matrix(values, names))
        matrix = encodings.index(training.features) + 1
        fits.append({"fold": number, "first_rows": first, "matrix": matrix})
        fits[-1]["unit"] = learner.unit(trial.take(train))
    arguments = learner.grf_arguments(trial) | {"seed": look.plan.seed}
    by_row = {
        name: arguments.pop(name)
        for name in ("Y", "D", "sample.weights", "Y.hat")
        if isinstance(arguments.get(name), np.ndarray)
    }
    grf: dict[str, Any] = {
        "forest": learner.grf_function,
        "arguments": arguments,
        "by_row": by_row,
    }
    grf["arithmetic"] = forest_arithmetic()
    return {"fits": fits, "matrices": matrices, "grf": grf}
