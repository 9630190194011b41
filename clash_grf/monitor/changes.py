"""How new data stand to those of the look before."""

from __future__ import annotations

from typing import Any

from clash_grf.core.errors import DataError
from clash_grf.core.notes import Note, warning
from clash_grf.data.schedules import as_time
from clash_grf.monitor.cuts import Cut
from clash_grf.monitor.record import Entry, Record
from clash_grf.plan import Plan

GIVE_A_REASON = "say why with reason= (--reason), which is recorded."


def is_closed(plan: Plan, record: Record) -> bool:
    """Whether the final look has been taken."""
    return any(was_final(plan, look["result"]) for look in record.looks)


def was_final(plan: Plan, result: Entry) -> bool:
    """Whether a recorded look ended the trial.

    0.1.0, which stored no verdict, called an open-ended trial's first look final. The
    bound did not depend on that, so such a trial can go on.
    """
    return result["final"] and ("verdict" in result or not plan.open_ended)


def not_latest(number: int, latest: int) -> Note:
    return warning(
        "not-latest",
        f"These are the data of look {number}, and this is its recorded result. The "
        f"latest look is look {latest}.",
    )


def reason_given(reason: str) -> Note:
    return Note(f"The reason given for this look: {reason}")


def check_progress(cut: Cut, last: Entry) -> None:
    """Refuse data that have gone backwards, as the wrong file's would."""
    number, day = last["result"]["number"], last["result"]["as_of"]
    now, before = len(cut.snapshot.trial), last["data"]["participants"]
    if now < before:
        raise DataError(
            f"These data have fewer rows than look {number} had: {now:,} participants "
            f"with an outcome, against {before:,}. Check the file. If it is right, as "
            f"after withdrawn consent, {GIVE_A_REASON}"
        )
    today: Any = cut.snapshot.as_of
    if day is not None and today < as_time("as_of", day):
        raise DataError(
            f"These data are as of {today}, before look {number} ({day}). "
            f"Check the file and as_of= (--as-of). If they are right, {GIVE_A_REASON}"
        )


def notes_on_changes(cut: Cut, last: Entry) -> list[str]:
    """What has become of the rows of the `last` look."""
    number, day, then = last["result"]["number"], last["result"]["as_of"], last["data"]
    now, survival = cut.part(then["rows"], day), cut.snapshot.trial.event is not None
    lost = then["participants"] - len(cut.snapshot.trial)
    gained = now["settled"] - then["settled"]
    notes = []
    if lost > 0:
        notes.append(f"Participants have fallen by {lost:,} since look {number}.")
    if now["baseline"] != then["baseline"]:
        notes.append(
            f"The rows of look {number} are not as they were: arms or covariates have "
            "been corrected, or rows removed, inserted or reordered."
        )
    elif now["outcomes"] != then["outcomes"] and gained <= 0:
        notes.append(f"Outcomes in the rows of look {number} have been corrected.")
    elif gained > 0 and (day is not None or not survival):
        late = "events from before" if survival else "outcomes missing at"
        notes.append(
            f"Of {late} look {number}, {gained:,} came in since. Others in its rows "
            "may have been corrected too."
        )
    fixed = cut.plan.method.fixes_weights
    if fixed and cut.in_order(then["participants"]) != then["in_order"]:
        notes.append(
            warning(
                "weights-refitted",
                f"The rows of look {number} no longer come first, unchanged and "
                "in order, so their Progressive weights have been refitted. The "
                "guarantee at any stopping time assumes that they never are.",
            )
        )
    return notes
