"""A charter for several endpoints and arms, and the looks that it takes."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from clash_grf.analysis.charter import looks
from clash_grf.analysis.charter.result import CharterReplay, CharterResult, NotAnalysed
from clash_grf.look import Look
from clash_grf.plan import Plan
from clash_grf.protocol.charter import CharterProtocol, Key
from clash_grf.report import (
    charter_open_page,
    charter_page,
    charter_table,
    charter_text,
    page,
)


@dataclass(frozen=True, kw_only=True)
class Charter(CharterProtocol):
    """The monitoring of a whole trial: every endpoint, in every treated arm.

    It expands into one `Plan` for each endpoint and arm, which `plans` holds, and
    splits alpha among them. Arguments that are not listed here are as for a `Plan`.

    Args:
        endpoints: A mapping from each endpoint's name to its `Endpoint`.
        treatment: The participants' column of arms.
        control: The control arm's level.
        treated: A level, a list of levels that are each compared with the control, or
            a mapping from names to lists of levels that are pooled.
        allocation: The randomisation ratio, as a mapping from arms to their parts. By
            default every level has an equal part.
        multiplicity: `"shared"` splits alpha by each endpoint's `share`, and then
            equally among the arms, so that the chance of any false stop is at most
            alpha. `"each"` gives every comparison the whole alpha.
        table: The name of the table with one row per participant.
        id: The column by which the tables are joined.
        where: A filter on the participants, such as `"SAFFL = Y"`.
        looks: Participants in all of the charter's arms together; dates or times, if
            the outcomes have `entry`; or each comparison's own events.
        propensity: In place of `allocation`, where there is one treated arm.
    """

    plan_class: ClassVar[type[Plan]] = Plan

    def analyze(
        self,
        data: Any,
        *,
        as_of: Any = None,
        keep_forests: bool = True,
        workers: Any = None,
        progress: bool | None = None,
    ) -> CharterLook:
        """Take one look at every comparison, as the nearest planned one.

        Args:
            data: One frame or file, a mapping from the tables' names to frames or
                files, or a folder of files that are named after their tables.
            as_of: With `entry`, the date or time of the data cut; by default the
                last contact in any comparison.
            keep_forests: Whether the looks hold their fitted models.
            workers: Where comparisons run: a number of processes, a
                `concurrent.futures` executor or a Dask client.
            progress: Whether to show progress; by default only on a terminal.

        Raises:
            DataError: A table is lacking, the tables' ids do not match, or no
                comparison at all can be analysed.
        """
        found = looks.analyze(self, data, as_of, keep_forests, workers, progress)
        return CharterLook.of(found)

    def replay(
        self,
        data: Any,
        *,
        until_stop: bool = False,
        keep_forests: bool = False,
        workers: Any = None,
        progress: bool | None = None,
    ) -> CharterHistory:
        """Take every planned look that the data reach, each on what was known then.

        Args:
            data: As for `analyze`. Unless looks are on the calendar, participants must
                be in order of arrival.
            until_stop: End at the first look at which any comparison crosses.
            keep_forests: Whether the looks hold their fitted models.
            workers: Where comparisons run, as for `analyze`.
            progress: Whether to show progress; by default only on a terminal.
        """
        found = looks.replay(self, data, until_stop, keep_forests, workers, progress)
        return CharterHistory(tuple(map(CharterLook.of, found.looks)), found.notes)


@dataclass(frozen=True, eq=False, repr=False)
class CharterLook(CharterResult):
    """One look at all of a charter's comparisons. Print it for a summary.

    Attributes:
        charter: The charter that it followed.
        number: Which look this is, from 1.
        looks: Each comparison's `Look`, as in `looks["bleeding", "high dose"]`. One
            that could not be analysed has only `verdict`, `stop` and `concerns`.
        unchanged: The comparisons whose data had not changed, and which therefore
            repeat their last look.
        closed: The arms that have been closed, and are no longer among `looks`.
        recalled: Whether a monitor found these data in its record, and spent nothing.
    """

    looks: Mapping[Key, Look | NotAnalysed]

    @classmethod
    def of(cls, result: CharterResult) -> CharterLook:
        public: Any = {
            key: look if isinstance(look, NotAnalysed) else Look.of(look)
            for key, look in result.looks.items()
        }
        return replace(cls(**vars(result)), looks=public)

    def to_frame(self) -> pd.DataFrame:
        """One row a comparison, with the worst verdict first.

        `estimate` and `se` are of the plain comparison of the arms, positive for harm.
        `test`, `statistic` and `bound` are of the test that is nearest to stopping.
        """
        return charter_table.frame(self)

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the table of `to_frame`, and return the file's path."""
        return charter_table.to_csv(self, path)

    def to_html(
        self,
        path: str | os.PathLike[str],
        *,
        blinded: bool = False,
        data_cut: page.DataCut = None,
    ) -> Path:
        """Write one self-contained page on all the comparisons, and return its path.

        Args:
            path: The file to write.
            blinded: Write the open report instead, for those who must stay blind.
            data_cut: The date of the data cut, for the heading alone.
        """
        writer = charter_open_page if blinded else charter_page
        return writer.to_html(self, path, data_cut)

    def _repr_html_(self) -> str:
        return charter_page.fragment(self)

    def __repr__(self) -> str:
        return charter_text.summary(self)


@dataclass(frozen=True, eq=False, repr=False)
class CharterHistory(CharterReplay):
    """A charter's looks in order.

    Attributes:
        looks: The looks.
        notes: What a reader must know of the replay as a whole.
    """

    looks: tuple[CharterLook, ...]

    def to_frame(self) -> pd.DataFrame:
        """The looks' tables one after another, with the column `look` first."""
        return charter_table.history_frame(self)

    def to_dict(self) -> dict[str, Any]:
        """The verdict and the looks, ready for JSON."""
        return {
            "verdict": self.verdict,
            "stop": self.stop,
            "looks": [look.to_dict() for look in self.looks],
            "notes": list(self.notes),
        }

    def to_html(
        self,
        path: str | os.PathLike[str],
        *,
        blinded: bool = False,
        data_cut: page.DataCut = None,
    ) -> Path:
        """Write one self-contained page as of the last look, and return its path.

        Args:
            path: The file to write.
            blinded: Write the open report instead, for those who must stay blind.
            data_cut: The date of the data cut, for the heading alone.
        """
        writer = charter_open_page if blinded else charter_page
        return writer.to_html(self, path, data_cut)

    def _repr_html_(self) -> str:
        return charter_page.fragment(self)

    def __repr__(self) -> str:
        return charter_text.history_summary(self)
