"""One look, and what can be asked of it. `analysis/looks.py` computes it."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from clash_grf.analysis import harmed, models
from clash_grf.analysis.result import Result
from clash_grf.learners.forest import diagnostics
from clash_grf.report import (
    for_r,
    forest_plot,
    looks_plot,
    open_page,
    page,
    plots,
    spreadsheet,
    text,
)
from clash_grf.subgroups.by_level import BINS, effects_by
from clash_grf.subgroups.harm import HarmedGroup


@dataclass(frozen=True, eq=False, repr=False)
class Look(Result):
    """The result of one look. Print it for a summary.

    Attributes:
        plan: The plan that it followed.
        weighted: The test with CLASH's weights. Its `estimate`, `se`, `z`,
            `statistic` and `bound` are also on the look itself.
        pooled: The same test with equal weights.
        scan: With `Method.scan()`, the subgroup scan: its `p_value`, `level` and
            `crossed`, the `groups` that crossed, and with none, what is `ruled_out`.
        efficacy: With `Plan(efficacy=)`, the pooled test for benefit.
        group_benefit: With `Plan(efficacy=)`, the weighted test with its direction
            turned. A crossing shows only that some group benefits, and binds nobody.
        futility: With `Plan(futility=)`, the outlook for benefit.
        notes: Rows set aside, warnings from R, and all else that a reader must know.
        versions: Of this package, and of R and grf where they ran.
    """

    @classmethod
    def of(cls, result: Result) -> Look:
        return cls(**{f.name: getattr(result, f.name) for f in fields(Result)})

    def harmed_group(
        self, *, max_depth: int = 3, min_size: int = 20, honest: bool = False
    ) -> HarmedGroup:
        """Describe who is harmed, by the scan or by a shallow tree on the weights.

        A group is sought only once a boundary for harm has been crossed. If the scan
        crossed, it is the strongest of the scan's groups within `max_depth` and
        `min_size`. Otherwise, and with `honest`, the tree finds it: a condition is
        kept only if the outcomes support it, and separate groups are joined by `or`.

        Args:
            max_depth: The tree's depth: the most conditions joined by `and`.
            min_size: The fewest participants in a group.
            honest: Choose the group from a random half of the trial, fitting Stage 1
                again, and estimate its effect from the other half. Otherwise all rows
                do both, which finds the group more often but overstates its effect.
        """
        return harmed.harmed_group(self, max_depth, min_size, honest)

    def policy_tree(
        self, *, max_depth: int = 3, min_size: int = 20, honest: bool = False
    ) -> HarmedGroup:
        """Whom not to treat, by a shallow tree on doubly robust scores.

        This is `harmed_group` from the outcomes instead of the weights, with the same
        arguments. Treatment is withheld on the branches whose mean harm is beyond
        `delta`. The tree is grown greedily, not by exhaustive search.
        """
        return harmed.harmed_group(self, max_depth, min_size, honest, policy=True)

    def effects_by(self, covariate: Hashable, *, bins: int = BINS) -> pd.DataFrame:
        """The mean weight and the effect at each level of a covariate.

        The effect is the plain difference between the arms within the level, positive
        for harm: of means, or of mean event-free time up to the horizon. It does not
        use the weights. Its interval makes no allowance for repeated looks or for many
        levels.

        Args:
            covariate: One of the plan's covariates.
            bins: A numeric covariate with more values than this is cut, at round
                numbers, into about so many groups of about equal size.

        Returns:
            A row for each level, with missing values last: `n`, `treated` and `control`
            count participants; `weight` is their mean weight; `estimate`, `se`, `low`
            and `high` are the effect and its 95% interval, NaN with too few rows.
        """
        return effects_by(self.snapshot.trial, self.stage_one.weight, covariate, bins)

    def plot(self, ax: Any = None) -> Any:
        """Draw each test's statistic so far against its whole planned boundary.

        A look from `analyze` knows no earlier statistics, so it shows only its own.

        Args:
            ax: The matplotlib axes to draw on and return; new ones by default.
        """
        return looks_plot.plot(self, ax)

    def plot_groups(self, ax: Any = None) -> Any:
        """Draw the scan's strongest groups, with their effects and 95% intervals.

        Effects are the treated arm against the control. A group that crossed also has
        its confidence bound, which allows for the search and the looks.

        Args:
            ax: The matplotlib axes to draw on and return; new ones by default.

        Raises:
            PlanError: The plan has no scan.
        """
        return forest_plot.plot_groups(self, ax)

    def plot_weights(
        self, covariate: Hashable, ax: Any = None, *, bins: int = BINS
    ) -> Any:
        """Draw the mean weight at each level of a covariate, and the weights' spread.

        Args:
            covariate: One of the plan's covariates.
            ax: The matplotlib axes to draw on and return; new ones by default.
            bins: About how many groups a numeric covariate is cut into.
        """
        return plots.plot_weights(self, covariate, ax, bins=bins)

    def plot_effects(
        self, covariate: Hashable, ax: Any = None, *, bins: int = BINS
    ) -> Any:
        """Draw the effect at each level of a covariate, as `effects_by` gives it.

        Args:
            covariate: One of the plan's covariates.
            ax: The matplotlib axes to draw on and return; new ones by default.
            bins: About how many groups a numeric covariate is cut into.
        """
        return plots.plot_effects(self, covariate, ax, bins=bins)

    def plot_survival(self, ax: Any = None) -> Any:
        """Draw each arm's Kaplan-Meier curve, with the look's weights and without.

        The numbers at risk are under the axis. The weights were chosen from these
        outcomes, so the weighted curves can overstate the gap between the arms.

        Args:
            ax: The matplotlib axes to draw on and return; new ones by default.
        """
        return plots.plot_survival(self, ax)

    def to_html(
        self,
        path: str | os.PathLike[str],
        *,
        blinded: bool = False,
        data_cut: page.DataCut = None,
    ) -> Path:
        """Write one self-contained page, and return its path.

        The closed report has the verdict, the results by arm, the harmed group, the
        plots and the plan. No report has a participant's own row.

        Args:
            path: The file to write.
            blinded: Write the open report instead, for those who must stay blind:
                accrual, baseline, completeness and pooled outcomes, and no verdict.
            data_cut: The date of the data cut, for the heading alone.
        """
        return (open_page if blinded else page).to_html(self, path, data_cut)

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write a line for each participant used, and return the file's path.

        The columns are the data's index, the arm, the outcome as this look saw it, the
        covariates, and then those of `rows`. Text that a spreadsheet would run as a
        formula gets an apostrophe before it.
        """
        return spreadsheet.to_csv(self, path)

    def predict(self, data: Any) -> pd.DataFrame:
        """The effect for new participants, from the models that the look kept.

        Under `KFold` the folds' effects and standard errors are averaged, which errs
        towards a larger standard error. Under `Progressive` the last model answers. For
        the look's own participants use `rows`, which leaves out their own outcomes.

        Args:
            data: A frame, or the path of a data file, with the plan's covariates.

        Returns:
            `tau` (positive for harm), `se` and `harm_probability`, on the data's index.
            They are NaN where the learner has no answer.
        """
        return models.predict(self, data)

    def variable_importance(
        self, *, decay_exponent: float = 2, max_depth: int = 4
    ) -> pd.DataFrame:
        """How often grf splits on each feature near the root, over all the forests.

        Args:
            decay_exponent: How fast a split counts for less with its depth.
            max_depth: The deepest split that counts.

        Returns:
            The column `importance`, which sums to one, by feature and largest first.
        """
        return models.variable_importance(self, decay_exponent, max_depth)

    def calibration_test(self, *, vcov_type: str = "HC3") -> pd.DataFrame:
        """grf's `test_calibration`: are the predicted effects right, and do they vary?

        Its p-values are one-sided, and make no allowance for repeated looks.

        Args:
            vcov_type: The robust covariance, from `"HC0"` to `"HC3"`.

        Returns:
            `estimate`, `se`, `t` and `p_value` for the terms `mean` and `differential`,
            whose estimates should be near 1. Several forests give a block of rows each.
        """
        return models.by_forest(self, diagnostics.calibration_test, vcov_type=vcov_type)

    def best_linear_projection(
        self, covariates: Sequence[Hashable] | None = None, *, vcov_type: str = "HC3"
    ) -> pd.DataFrame:
        """grf's doubly robust linear regression of the effect on covariates.

        As in grf, the effect is treated minus control: it is not turned so that
        positive is harm.

        Args:
            covariates: Those to regress on, all by default.
            vcov_type: The robust covariance, from `"HC0"` to `"HC3"`.

        Returns:
            `estimate`, `se`, `t` and two-sided `p_value`, by term. Several forests give
            a block of rows each.
        """
        return models.by_forest(
            self,
            diagnostics.best_linear_projection,
            covariates=covariates,
            vcov_type=vcov_type,
        )

    def save_for_r(self, path: str | os.PathLike[str]) -> tuple[Path, Path]:
        """Save the data, weights and forests as `.rds`, with an R script beside it.

        `Rscript look.R` grows the forests again with grf alone, recomputes the weights
        and z, and compares them with the look's. It covers z for `MeanDifference` and,
        with R's survival, for `Cox` with no adjustment; it says what it has left out.
        The file holds participants' data.

        Args:
            path: A folder, made if need be, for `look.rds` and `look.R`. A path that
                ends in `.rds` names the file itself, and the script takes that name.

        Returns:
            The paths of the two files.

        Raises:
            DataError: The files cannot be written, or another script is in the way.
        """
        return for_r.save_for_r(self, path)

    def _repr_html_(self) -> str:
        return page.fragment(self)

    def __repr__(self) -> str:
        return text.summary(self)
