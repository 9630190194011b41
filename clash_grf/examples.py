"""Trials to learn on: one simulated, and real ones that come with R's packages."""

from __future__ import annotations

import numpy as np
import pandas as pd

from clash_grf.core.spec import one_of
from clash_grf.r import runtime
from clash_grf.r.convert import from_r

_IN_R = {
    "attentionrct": "grf",
    "schoolrct": "grf",
    "colon": "survival",
    "udca": "survival",
}


def example_data(name: str = "simulated") -> pd.DataFrame:
    """A trial's data, with no download.

    Args:
        name: `"simulated"` needs no R. It has 4,000 made-up participants in order of
            arrival, with `age`, `sex`, `site`, `arm` and a `bleeding` score. The drug
            raises the score by 0.6 in women over 75, who are an eighth of them, and
            lowers it by 0.1 in the rest. The others are real, and are described on
            their help pages in R: grf's `"attentionrct"` (Carvalho et al. 2016) and
            `"schoolrct"` (Bruhn et al. 2016), both CC BY 4.0, and survival's
            `"colon"` and `"udca"`.
    """
    if one_of("name", name, ["simulated", *_IN_R]) == "simulated":
        return _simulated(4000)
    package = _IN_R[name]
    found = runtime.call(
        "datasets", "dataset", needs=[package], name=name, package=package
    )
    return from_r(found.value).reset_index(drop=True)


def _simulated(size: int) -> pd.DataFrame:
    # Unlike a Generator's, RandomState's stream is the same in every numpy.
    rng = np.random.RandomState(1)
    age = rng.randint(40, 88, size)
    sex = rng.choice(["female", "male"], size)
    site = rng.choice(["Hull", "Leeds", "York"], size)
    arm = rng.choice(["drug", "placebo"], size)
    effect = np.where((age > 75) & (sex == "female"), 0.6, -0.1)
    score = 5 + (age - 64) / 100 + effect * (arm == "drug") + rng.normal(size=size)
    columns = {"age": age, "sex": sex, "site": site, "arm": arm}
    return pd.DataFrame({**columns, "bleeding": score.round(2)})
