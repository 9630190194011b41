"""grf's summaries of a fitted forest, as frames.

Effects here are on the scale of the outcome as the user gave it: unlike a look's
`tau`, they are not turned so that positive is harm.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clash_grf.core.errors import DataError, PlanError, did_you_mean, listed
from clash_grf.core.spec import column_names, number, one_of, whole_number
from clash_grf.r import runtime
from clash_grf.r.convert import is_r_object

_COVARIANCES = ("HC0", "HC1", "HC2", "HC3")


def variable_importance(
    forest: Any, *, decay_exponent: float = 2, max_depth: int = 4
) -> pd.DataFrame:
    """How often the forest splits on each feature near the root, largest first.

    Args:
        forest: One of `look.forests`.
        decay_exponent: How fast a split counts for less with its depth.
        max_depth: The deepest split that counts.

    Returns:
        The column `importance`, which sums to one, by feature.
    """
    decay = number("decay_exponent", decay_exponent)
    depth = whole_number("max_depth", max_depth)
    features = pd.Index(list(_outline(forest)["features"]), name="feature")
    values = _call("importance", forest=forest, decay=decay, depth=depth)
    frame = pd.DataFrame({"importance": values}, features)
    return frame.sort_values("importance", ascending=False, kind="stable")


def calibration_test(forest: Any, *, vcov_type: str = "HC3") -> pd.DataFrame:
    """grf's `test_calibration`: are the predicted effects right, and do they vary?

    An estimate near 1 in the row `mean` says that the average effect is right; near
    1 in `differential`, that its variation is too. The p-values are one-sided, and
    make no allowance for repeated looks.

    Args:
        forest: One of `look.forests`, from `CausalForest`.
        vcov_type: The robust covariance, from `"HC0"` to `"HC3"`.

    Returns:
        The columns `estimate`, `se`, `t` and `p_value`.
    """
    vcov = one_of("vcov_type", vcov_type, _COVARIANCES)
    if _outline(forest)["kind"][0] != "causal_forest":
        raise PlanError(
            "grf has a calibration test only for CausalForest. For a survival "
            "forest, use the best linear projection."
        )
    terms = {
        "mean.forest.prediction": "mean",
        "differential.forest.prediction": "differential",
    }
    return _table(_call("calibration", forest=forest, vcov=vcov), terms)


def best_linear_projection(
    forest: Any,
    covariates: Sequence[Hashable] | None = None,
    *,
    vcov_type: str = "HC3",
) -> pd.DataFrame:
    """The doubly robust linear regression of the treatment's effect on covariates.

    Args:
        forest: One of `look.forests`.
        covariates: Those to regress on, all by default. A text covariate stands for
            its levels' features. With none, the intercept is the average effect.
        vcov_type: The robust covariance, from `"HC0"` to `"HC3"`.

    Returns:
        The columns `estimate`, `se`, `t` and two-sided `p_value`, by term. A term
        that the others determine, such as a covariate's last level, is NaN.
    """
    vcov = one_of("vcov_type", vcov_type, _COVARIANCES)
    outline = _outline(forest)
    features = list(outline["features"])
    columns = _chosen(features, covariates)
    if gaps := [features[j] for j in columns if outline["incomplete"][j]]:
        raise DataError(
            f"A linear projection cannot use {listed(gaps)}, where values are "
            "missing. Name complete ones with covariates=."
        )
    terms = {"(Intercept)": "(intercept)"}
    terms |= {f"A{k}": features[j] for k, j in enumerate(columns, 1)}
    positions = np.array(columns, float) + 1
    found = _call("projection", forest=forest, columns=positions, vcov=vcov)
    return _table(found, terms)


def _chosen(features: list[str], covariates: Any) -> list[int]:
    if covariates is None:
        return list(range(len(features)))
    columns = []
    for name in map(str, column_names("covariates", covariates)):
        own = [j for j, feature in enumerate(features) if feature == name] or [
            j
            for j, feature in enumerate(features)
            if feature.startswith(f"{name}=") or feature == f"{name} (rare levels)"
        ]
        if not own:
            raise PlanError(
                f'The forest has no covariate "{name}". {did_you_mean(name, features)}'
            )
        columns += own
    return list(dict.fromkeys(columns))


def _outline(forest: Any) -> dict[str, Any]:
    outline = _call("outline", forest=forest) if is_r_object(forest) else None
    if outline is None or outline["incomplete"] is None:
        raise PlanError(
            f"A {type(forest).__name__} is not a grf forest: pass look.forests[0]."
        )
    return outline


def _table(found: dict[str, Any], terms: dict[str, str]) -> pd.DataFrame:
    table = pd.DataFrame(found["columns"], list(found["terms"])).reindex(list(terms))
    table.index = pd.Index(list(terms.values()), name="term")
    return table


def _call(function: str, **arguments: Any) -> Any:
    return runtime.call("forest", function, needs=["grf"], **arguments).value
