"""A plan, and the looks that it takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from clash_grf.analysis import looks
from clash_grf.history import History
from clash_grf.look import Look
from clash_grf.protocol.protocol import Protocol


@dataclass(frozen=True, kw_only=True)
class Plan(Protocol):
    """The design of a trial's monitoring. Write it before seeing any outcomes.

    Args:
        outcome: `Continuous`, `Binary`, `Count`, `Ratio` or `TimeToEvent`.
        treatment: The column of arms.
        covariates: Columns measured before randomisation, by which a harmed group
            might differ. One measured afterwards voids the test. With none, the
            pooled test stands alone at the whole alpha.
        delta: The smallest harm of interest, in the outcome's units.
        treated: The treated arm's level; not needed for 1/0, yes/no or booleans.
        control: The control arm's level. Rows in any other arm are set aside.
        looks: When the data are looked at; the last is the planned end. With none,
            there is one analysis at the full alpha, or under an always-valid rule as
            many as you like.
        looks_by: What `looks` count: `"participants"`, `"events"`, or `"calendar"`
            for times and dates. The default is the calendar for an outcome
            with `entry`, and otherwise participants.
        rule: The stopping rule; one-sided 5% O'Brien-Fleming-type spending by default.
        learner: Stage 1; by default grf's forest for the outcome's kind.
        estimator: Stage 2; by default `MeanDifference`, or `Cox` for a time to event.
        method: `Method()`, or `Method.paper()` for the published one.
        propensity: The known chance of treatment, or the column that holds it.
        cluster: The column of the units that were randomised, if not the rows.
        id: The column of participant ids, to check that nobody appears twice.
        efficacy: A rule, with its own alpha, for benefit on the pooled test.
        futility: `ConditionalPower` or `PredictiveProbability`, as advice that binds
            nobody.
        seed: Seeds the forests and the folds.
        where: Uses only the rows that meet a rule, in the language of `Group`, such
            as `"SAFFL = Y and AVISIT = Week 12"`.
        title: The trial's name, for reports.
    """

    def analyze(
        self,
        data: Any,
        *,
        as_of: Any = None,
        keep_forests: bool = True,
        workers: Any = None,
        progress: bool | None = None,
    ) -> Look:
        """Take one look, as the nearest planned one, at the size that it really has.

        The earlier planned looks count as having happened. Use a `Monitor` to
        remember the looks that really did.

        Args:
            data: A frame, or the path of a data file.
            as_of: With `entry`, the date or time of the data cut; by default the
                last contact in the data, or the day on which the last outcome fell due.
            keep_forests: Whether the look holds its fitted models.
            workers: Where folds run: a number of processes, a `concurrent.futures`
                executor or a Dask client. Results do not depend on it.
            progress: Whether to show progress; by default only on a terminal.
        """
        found = looks.analyze(self, data, as_of, keep_forests, workers, progress)
        return Look.of(found)

    def replay(
        self,
        data: Any,
        *,
        until_stop: bool = False,
        keep_forests: bool = False,
        workers: Any = None,
        progress: bool | None = None,
    ) -> History:
        """Take every planned look that the data reach, each on what was known then.

        Args:
            data: A frame or a path, with rows in order of arrival unless the outcome
                has `entry`.
            until_stop: End at the first look that crosses a boundary.
            keep_forests: Whether each look holds its fitted models.
            workers: Where looks run, as for `analyze`.
            progress: Whether to show progress; by default only on a terminal.
        """
        found = looks.replay(self, data, until_stop, keep_forests, workers, progress)
        return History(tuple(map(Look.of, found.looks)), found.notes)
