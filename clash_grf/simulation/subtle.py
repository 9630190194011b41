"""SUBTLE (Yu, Lu and Song), the sequential subgroup test that the paper compares."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from clash_grf.core.arrays import Floats
from clash_grf.core.errors import PlanError
from clash_grf.core.evidence import Evidence
from clash_grf.core.spec import Spec, whole_number
from clash_grf.data.rates import as_rates
from clash_grf.data.trial import Trial

LEAST_SD = 0.01


@dataclass(frozen=True)
class SUBTLE(Spec):
    """A baseline for `simulate`; it needs scikit-learn.

    A random forest per arm, fitted to the earlier rows, marks a new row as harmed
    where the treated prediction is the worse. Marked rows contribute their doubly
    robust score. The standardised batch means go into a mixture SPRT of variance 1,
    which is checked at the plan's looks.

    Args:
        start: Rows that train the first forests and are not tested.
        batch: Rows between refits.
        trees: Trees in each forest.
    """

    start: int = 500
    batch: int = 100
    trees: int = 50

    def __post_init__(self) -> None:
        for name, least in (("start", 20), ("batch", 2), ("trees", 10)):
            self._set(name, whole_number(name, getattr(self, name), least))

    def check(self, kind: str, clustered: bool) -> None:
        if kind == "survival" or clustered:
            raise PlanError(
                "SUBTLE needs independent rows whose outcomes never change, so it "
                "takes neither a time to event nor clusters: leave it out of compare."
            )
        try:
            import sklearn  # noqa: F401
        except ImportError:
            raise PlanError(
                'SUBTLE needs scikit-learn: pip install "clash-grf[sklearn]".'
            ) from None

    def evidence(self, trial: Trial, sizes: list[int], seed: int) -> Iterator[Evidence]:
        """`z = sum(mean_j / sd_j) / sqrt(k)` and `I = sum(1 / sd_j)^2 / k`, by look."""
        x = trial.covariates.matrix()
        x = np.where(np.isnan(x), np.nanmin(x, initial=0) - 1, x)
        done, batches, total, precision = self.start, 0, 0.0, 0.0
        for size in sizes:
            while done + self.batch <= size:
                scores = self._scores(trial, x, done, seed)
                sd = max(scores[:done].std(ddof=1) / math.sqrt(self.batch), LEAST_SD)
                total += scores[done:].mean() / sd
                precision += 1 / sd
                done, batches = done + self.batch, batches + 1
            if not batches:
                yield Evidence.none("no batch is complete")
                continue
            z, se = total / math.sqrt(batches), math.sqrt(batches) / precision
            yield Evidence(z * se, se, z, 1 / se**2)

    def _scores(self, trial: Trial, x: Floats, done: int, seed: int) -> Floats:
        """Scores of the first `done` rows, out of bag, and of the next batch."""
        from sklearn.ensemble import RandomForestRegressor

        rows = slice(done + self.batch)
        x, y = x[rows], trial.sign * as_rates(trial, self.start).y[rows]
        d, e = trial.treated[rows], trial.propensity[rows]
        expected = np.empty((2, len(y)))
        for arm in (0, 1):
            train = np.flatnonzero(d[:done] == arm)
            forest = RandomForestRegressor(
                self.trees,
                min_samples_leaf=5,
                max_features=1 / 3,
                oob_score=True,
                random_state=seed,
            )
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Some inputs do not have OOB")
                forest.fit(x[train], y[train])
            expected[arm] = forest.predict(x)
            expected[arm, train] = forest.oob_prediction_
        control, treated = expected
        aipw = treated - control
        aipw += d * (y - treated) / e - (1 - d) * (y - control) / (1 - e)
        return np.where(treated > control, aipw, 0.0)
