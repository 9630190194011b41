"""One of a charter's endpoints."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, get_args

from clash_grf.core.errors import PlanError
from clash_grf.core.spec import Spec, column_names, number
from clash_grf.data.events import FromEvents
from clash_grf.data.filters import checked_filter
from clash_grf.data.outcomes import Outcome
from clash_grf.estimators.base import Estimator
from clash_grf.learners.base import Learner


@dataclass(frozen=True)
class Endpoint(Spec):
    """An outcome that a `Charter` watches in every arm.

    Args:
        outcome: Any outcome of a `Plan`, or `FromEvents`.
        delta: The smallest harm of interest, in the outcome's units.
        table: The table that holds it, if not the participants'. It is joined by the
            charter's `id`, and has one row per participant after `where`, or with
            `FromEvents` one row per event.
        where: A filter on that table's rows, such as `"PARAMCD = TTDE"`.
        share: Its weight in the split of a shared alpha.
        covariates: In place of the charter's.
        learner: In place of the charter's.
        estimator: In place of the charter's.
    """

    outcome: Outcome | FromEvents
    delta: float
    _: KW_ONLY
    table: str | None = None
    where: str | None = None
    share: float = 1.0
    covariates: Sequence[Hashable] | None = None
    learner: Learner | None = None
    estimator: Estimator | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.outcome, (*get_args(Outcome), FromEvents)):
            raise PlanError(
                'outcome must say its kind, as in Binary("y"), TimeToEvent(...) or '
                f'FromEvents("any"), not {self.outcome!r}.'
            )
        self._set("delta", number("delta", self.delta, above=0))
        self._set("share", number("share", self.share, above=0))
        self._set("where", checked_filter(self.where))
        check_table(self.table)
        if self.covariates is not None:
            self._set("covariates", column_names("covariates", self.covariates))
        if isinstance(self.outcome, FromEvents) and self.table is None:
            raise PlanError("FromEvents needs table=, the table of events.")


def check_table(table: Any) -> None:
    if table is not None and not (isinstance(table, str) and table.strip()):
        raise PlanError(
            f'table is a name such as "adsl", not a {type(table).__name__}: the '
            "tables themselves are passed to analyze."
        )
