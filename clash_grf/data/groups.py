"""A group of participants, described by a rule on their covariates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args

from clash_grf.core.arrays import Booleans
from clash_grf.core.errors import DataError, PlanError
from clash_grf.data import parsing
from clash_grf.data.conditions import Condition, RuleColumns, simple_parts
from clash_grf.data.frames import as_frame


@dataclass(frozen=True, repr=False)
class Group:
    """The participants who meet a rule. Make one with `Group.parse`.

    `str(group)` is the rule, and parses back to an equal group.
    """

    _condition: Condition

    def __post_init__(self) -> None:
        if not isinstance(self._condition, get_args(Condition)):
            raise PlanError(
                'Make a group with Group.parse, as in Group.parse("x > 1").'
            )

    @classmethod
    def parse(cls, rule: Any) -> Group:
        """Read a rule such as `age > 71 and site in {Leeds, York}`.

        A condition is a column's name and then `>`, `>=`, `<` or `<=` a number or a
        date; `=` or `!=` a level; `in` or `not in` some levels in braces; or
        `is missing` or `is not missing`. Join conditions with `and`, `or` and
        brackets. Put double quotes round a name or level that has punctuation or is
        one of these words, and write a quote inside it twice.

        A `Group`, or what `harmed_group()` returned, gives its own group.

        Raises:
            PlanError: The text is not a rule.
        """
        if isinstance(group := getattr(rule, "group", rule), Group):
            return group
        if not isinstance(rule, str):
            raise PlanError(
                f'A group\'s rule is text, such as "age > 71", not a '
                f"{type(rule).__name__}."
            )
        return Group(parsing.parse(rule))

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the rule reads."""
        return tuple(dict.fromkeys(p.column for p in simple_parts(self._condition)))

    def contains(self, data: Any) -> Booleans:
        """Whether each row is in the group.

        Columns are found and read as a plan's are. A missing value meets only
        `is missing`. A level that the rule does not name meets `not in` and `!=`,
        and never `in` or `=`.

        Args:
            data: A frame, or the path of a data file.

        Raises:
            DataError: A column is absent, or cannot be read as the rule needs.
        """
        return self._condition.met(
            RuleColumns(as_frame(data, self.columns), self._condition)
        )

    def to_dict(self) -> dict[str, Any]:
        """The group, ready for JSON."""
        return {"rule": str(self._condition)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Group:
        """The group that `to_dict` stored."""
        rule = stored.get("rule") if isinstance(stored, Mapping) else None
        if not isinstance(rule, str):
            raise DataError('A stored group must have its rule as text, under "rule".')
        try:
            return Group.parse(rule)
        except PlanError as error:
            raise DataError(f"A stored group cannot be read. {error}") from error

    def __str__(self) -> str:
        return str(self._condition)

    def __repr__(self) -> str:
        return f"Group.parse({str(self)!r})"
