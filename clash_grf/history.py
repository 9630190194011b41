"""A trial's looks in order."""

from __future__ import annotations

import datetime
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from clash_grf.analysis.result import Replay
from clash_grf.look import Look
from clash_grf.report import looks_plot, open_page, page, text
from clash_grf.subgroups.scan.result import ScanResult


@dataclass(frozen=True, eq=False, repr=False)
class History(Replay):
    """A trial's looks in order.

    Attributes:
        looks: The looks.
        notes: What a reader must know of the replay as a whole.
    """

    looks: tuple[Look, ...]

    def to_frame(self) -> pd.DataFrame:
        """One row a look: both statistics, their bounds and the verdict."""
        rows = [
            {
                "look": look.number,
                "n": look.n,
                "events": look.events,
                "as_of": look.as_of,
                "estimate": look.estimate,
                "statistic": look.statistic,
                "bound": look.bound,
                "pooled_estimate": look.pooled.estimate,
                "pooled_statistic": look.pooled.statistic,
                "pooled_bound": look.pooled.bound,
                **(_scan_columns(look.scan) if look.scan else {}),
                "stop": look.stop,
                "verdict": look.verdict,
            }
            for look in self.looks
        ]
        unused = [name for name in ("events", "as_of") if rows[0][name] is None]
        frame = pd.DataFrame(rows).drop(columns=unused).set_index("look")
        if isinstance(rows[0]["as_of"], datetime.date):
            frame["as_of"] = pd.to_datetime(frame["as_of"])
        return frame

    def to_dict(self) -> dict[str, Any]:
        """The looks as JSON-ready values."""
        looks = [look.to_dict() for look in self.looks]
        return {
            "verdict": self.verdict,
            "stopped_at": self.stopped_at,
            "looks": looks,
            "notes": [*self.notes],
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw each test's statistic against its whole planned boundary.

        Args:
            ax: The matplotlib axes to draw on and return; new ones by default.
        """
        return looks_plot.plot(self.looks[-1], ax)

    def to_html(
        self,
        path: str | os.PathLike[str],
        *,
        blinded: bool = False,
        data_cut: page.DataCut = None,
    ) -> Path:
        """Write one self-contained page, and return its path.

        It describes the harmed group as of the latest look that crossed.

        Args:
            path: The file to write.
            blinded: Write the open report instead, as of the last look. A replay that
                `until_stop` ended early gives the stop away by where it ends.
            data_cut: The date of the data cut, for the heading alone.
        """
        return (open_page if blinded else page).to_html(self, path, data_cut)

    def _repr_html_(self) -> str:
        return page.fragment(self)

    def __repr__(self) -> str:
        return text.history_summary(self)


def _scan_columns(scan: ScanResult) -> dict[str, Any]:
    group = scan.groups[0].rule if scan.groups else None
    return {"scan_p_value": scan.p_value, "scan_level": scan.level, "scan_group": group}
