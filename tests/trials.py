"""Trials built straight from arrays, for tests of the code past the edge."""

import numpy as np

from clash_grf.data.covariates import Covariate, Covariates
from clash_grf.data.trial import Trial


def covariates_of(columns, size):
    """Covariates from a matrix (named x1, x2, ...) or a dict of columns."""
    if not isinstance(columns, dict):
        columns = {f"x{j + 1}": x for j, x in enumerate(np.asarray(columns).T)}
    built = []
    for name, values in columns.items():
        values = np.asarray(values)
        if values.dtype.kind in "UO":
            levels, codes = np.unique(values, return_inverse=True)
            built.append(Covariate(name, codes, tuple(map(str, levels))))
        else:
            built.append(Covariate(name, values.astype(float)))
    return Covariates(tuple(built), size)


def trial_of(y, treated, x=None, *, propensity=0.5, extra=None, sign=1, **rest):
    n = len(y)
    rest.setdefault("kind", "survival" if "event" in rest else "continuous")
    return Trial(
        y=np.asarray(y, float),
        treated=np.asarray(treated, float),
        propensity=np.broadcast_to(np.asarray(propensity, float), n),
        covariates=covariates_of({} if x is None else x, n),
        sign=sign,
        extra=covariates_of(extra or {}, n),
        position=np.arange(n),
        **rest,
    )
