"""A look, or a history of looks, as the board's closed report or a notebook's cell."""

from __future__ import annotations

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from clash_grf.analysis.harmed import harmed_group
from clash_grf.analysis.result import Replay, Result
from clash_grf.report import (
    design,
    effects,
    endpoint,
    figures,
    groups,
    measures,
    participants,
    rendering,
    tables,
    wording,
)

CLOSED = "Closed report: unblinded"
UNTITLED = "Monitoring for harm"

#: The date of a data cut as its user states it.
DataCut = datetime.date | str | None


def to_html(
    found: Result | Replay, path: str | os.PathLike[str], data_cut: DataCut
) -> Path:
    """Write the closed report, and return its path.

    A history's groups are those of its latest look that crossed.
    """
    looks = found.looks if isinstance(found, Replay) else (found,)
    last, summary = looks[-1], _summary(found)
    focus = next((look for look in reversed(looks) if look.stop), last)
    arms, who = participants.arms_of(last), who_is_harmed(focus)
    if who and who["appears"]:
        summary["meaning"].append(f"Those who appear to be harmed: {who['appears']}.")
    return rendering.write(
        path,
        "page.html",
        **summary | for_board(summary["concerns"], summary["notes"]),
        heading=heading(CLOSED, last, data_cut),
        warnings=[
            wording.without_options(n) for n in last.remarks if n.level == "warning"
        ],
        focus=None if focus is last else focus.number,
        who=who,
        looks_image=figures.over_the_looks(last),
        survival_image=figures.survival(last),
        follow_up=participants.follow_up(arms, endpoint.time_unit(last)),
        baseline=participants.baseline(arms),
        plan=design.sentences(last),
        settings=[*design.settings(last.plan), *design.details(last)],
        versions=last.versions.items(),
    )


def fragment(found: Result | Replay) -> str:
    """The summary for a notebook. It draws and fits nothing, so that it is quick."""
    last = found.looks[-1] if isinstance(found, Replay) else found
    return rendering.rendered(
        "fragment.html",
        **_summary(found),
        position=wording.position(last),
        groups=groups.scan_table(last),
        findings=groups.scan_findings(last),
    )


def heading(kind: str, look: Result, data_cut: DataCut) -> dict[str, str]:
    """What stands at the top of every page."""
    return {
        "kind": kind,
        "title": look.plan.title or UNTITLED,
        "look": wording.which_look(look.plan, look.number, look.final),
        "cut": cut(data_cut, wording.as_of(look)),
        "size": wording.progress(look),
    }


def cut(stated: DataCut, analysed: str | None) -> str:
    """The data cut as it was stated, and the look's own date if that is another."""
    if isinstance(stated, datetime.datetime):
        stated = stated.date()
    if not stated:
        return analysed or "not dated"
    if analysed in (None, str(stated)):
        return str(stated)
    return f"{stated} (analysed as of {analysed})"


def for_board(concerns: Sequence[str], notes: Sequence[str]) -> dict[str, Any]:
    """Concerns and notes with no advice on the software, and those in `full` too."""
    plain = wording.without_options
    return {
        "concerns": [plain(text) for text in concerns],
        "notes": [plain(text) for text in notes],
        "advised": any(plain(text) != text for text in concerns),
        "full": [text for text in (*concerns, *notes) if plain(text) != text],
    }


def results(look: Result) -> dict[str, Any]:
    """A look's outcomes by arm, its effects and its tests."""
    return {
        "endpoint": endpoint.name(look),
        "harm": endpoint.harm(look),
        "with_harm": endpoint.with_harm(look),
        "outcomes": [*effects.arm_lines(look), *effects.for_everyone(look)],
        "tests": tables.of_tests(look, bounds=True),
        "legend": tables.legend(look, bounds=True),
        "looks": tables.of_looks_so_far(look),
        "looks_legend": tables.looks_legend(look),
        "scanned": look.scan is not None,
    }


def who_is_harmed(look: Result, plotted: bool = True) -> dict[str, Any] | None:
    """The scan's groups, or else a tree's, with what is to be said of them."""
    if not look.plan.covariates:
        return None
    found, table = harmed_group(look), groups.scan_table(look)
    said, named = groups.scan_findings(look), set(found.group.columns)
    appears = None
    if look.scan is not None and table is not None:
        named = {name for each in look.scan.groups for name in each.group.columns}
    elif look.scan is None or look.stop or look.crossed_earlier:
        # Beside a crossing by another test, the scan's silence would only mislead.
        table, said = groups.tree_table(look, found), list(found.notes)
        appears = found.rule if named else None
    return {
        "harmed": look.stop or bool(look.crossed_earlier),
        "appears": appears,
        "table": table,
        "said": [*groups.key(look, named), *said],
        "strongest": figures.strongest_groups(look) if plotted else None,
        "by_covariate": figures.by_covariate(look, found) if plotted else {},
        "measure": measures.difference(look).name,
    }


def _summary(found: Result | Replay) -> dict[str, Any]:
    if isinstance(found, Result):
        last, notes = found, wording.notes(found)
        verdict, meaning = wording.verdict(last), wording.meaning(last)
    else:
        last, notes = found.looks[-1], wording.history_notes(found, every=False)
        verdict, meaning = wording.history_verdict(found), wording.history_meaning(
            found
        )
    return {
        "alarm": found.verdict != "continue",
        "verdict": verdict,
        "meaning": meaning,
        "concerns": last.concerns,
        "results": results(last),
        "notes": notes,
        "cautions": wording.cautions(last),
    }
