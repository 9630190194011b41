"""The flags that several commands share. One that is not given is `None`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Mapping
from typing import Any

from clash_grf.cli.values import (
    codes,
    limits,
    marks,
    names,
    number_or_text,
    numbers,
    text,
)

#: By the flag's name in snake case: its placeholder, choices or `bool`; how its text
#: is read; and its help.
Flags = Mapping[str, tuple[Any, Any, str]]

KINDS = ("continuous", "binary", "count", "time-to-event")

READING: Flags = {
    "table": ("NAME", text, "the sheet of a workbook, or the frame of an .rda file"),
    "encoding": ("NAME", str, "the encoding of a text file, such as cp1250"),
    "separator": ("MARK", str, 'the character between cells, or "tab"'),
    "decimal": ("MARK", str, 'the decimal mark, "." or ","'),
    "dates": (("day-first", "month-first"), str, "how to read 03/04/2024"),
    "categorical": ("A,B", names, "columns of categories that look like numbers"),
}

ESSENTIALS: Flags = {
    "outcome": ("COLUMN", text, "the outcome; for a time to event, the time"),
    "kind": (KINDS, str, "the kind of outcome"),
    "harm": (
        ("higher", "lower", "sooner", "later"),
        str,
        "which way is bad (default: higher, or sooner for a time to event)",
    ),
    "treatment": ("COLUMN", text, "the column of arms"),
    "treated": ("LEVEL", text, "the treated arm; not needed for 1/0 or yes/no"),
    "control": ("LEVEL", text, "the control arm; other arms are set aside"),
    "covariates": ("A,B,C", names, "columns measured before randomisation"),
    "delta": ("NUMBER", float, "the smallest harm of interest, in the outcome's units"),
    "looks": ("N,N", marks, "the planned looks; the last is the planned end"),
    "learner": (("forest", "strata", "linear"), str, "Stage 1 (default: forest)"),
}

DESIGN: Flags = {
    "denominator": ("COLUMN", text, "compare ratios of sums: --outcome over this"),
    "event_level": ("LEVEL", text, "the level that counts as the event"),
    "label": ("TEXT", text, "the outcome's name in reports"),
    "missing": ("A,B", codes, "the outcome's codes for a missing value, such as -99,U"),
    "blank": (("no", "missing"), str, "what an empty cell of a yes-or-no flag means"),
    "cap": ("HIGH|LOW,HIGH", limits, "winsorise a continuous outcome or a count"),
    "where": ("RULE", text, 'use only the rows that meet a rule, such as "SAFFL = Y"'),
    "alpha": ("NUMBER", float, "the one-sided chance of a false stop (default: 0.05)"),
    "method": (
        ("scan", "default", "paper"),
        str,
        "CLASH with the subgroup scan (recommended), calibrated, or as published",
    ),
    "propensity": (
        "NUMBER|COLUMN",
        number_or_text,
        "the chance of treatment (default: 0.5)",
    ),
    "cluster": ("COLUMN", text, "the units that were randomised, if not the rows"),
    "id": ("COLUMN", text, "participant ids, to check that nobody appears twice"),
    "trees": ("N", int, "trees in the forest (default: 2000)"),
    "seed": ("N", int, "seeds the forests and the folds (default: 1)"),
    "title": ("TEXT", text, "the trial's name, for reports"),
}

CALENDAR: Flags = {
    "entry": ("COLUMN", text, "entry dates or times, which put looks on the calendar"),
    "delay": ("TIME", float, "the time from entry until the outcome is known"),
    "unit": (("days", "weeks", "months", "years"), str, "of time, with entry dates"),
    "looks_by": (("participants", "events", "calendar"), str, "what the looks count"),
}

TIME_TO_EVENT: Flags = {
    "event": ("COLUMN", text, "whether follow-up ended in the event"),
    "horizon": ("TIME", numbers, "how far effects are measured; one, or one a look"),
    "competing": (("censored", "worst"), str, "how to count a competing event"),
    "censored_level": ("LEVEL", text, "the level of --event that is censoring"),
}

PLAN: Flags = {**ESSENTIALS, **DESIGN, **CALENDAR, **TIME_TO_EVENT}
PLAN_FILE: Flags = {"plan": ("FILE", str, "a plan file, as `clash-grf init` writes")}
RECORD: Flags = {"record": ("FILE", str, "the trial's record, a JSON file")}
AS_OF: Flags = {
    "as_of": ("DATE", number_or_text, "with entry dates, the day of the data cut")
}
JSON: Flags = {"json": (bool, None, "print JSON in place of text")}

RESULTS: Flags = {
    **JSON,
    "fail_on_stop": (bool, None, "exit with status 3 if a boundary is crossed"),
    "fail_on_review": (bool, None, "exit with status 4 if the verdict is review"),
    "report": ("FILE", str, "write the closed report, a self-contained HTML page"),
    "open_report": ("FILE", str, "write the report for those who must stay blind"),
    "data_cut": ("DATE", str, "the date of the data cut, for the reports' heading"),
}
ONE_LOOK: Flags = {
    **RESULTS,
    "csv": ("FILE", str, "write each participant's effect and weight"),
    "save_for_r": ("FOLDER", str, "save the look, with an R script to recompute it"),
}
RUNNING: Flags = {
    "workers": ("N", int, "processes to use; results do not depend on it"),
    "threads": ("N", int, "threads in each forest; results do not depend on it"),
    "progress": (bool, None, "show progress even when not on a terminal"),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add(
    parser: ArgumentParser, title: str, flags: Flags, required: bool = False
) -> None:
    """Add `flags` under a heading of the help."""
    group = parser.add_argument_group(title)
    for name, (shape, read, help) in flags.items():
        how: dict[str, Any] = {"action": "store_true", "default": None}
        if shape is not bool:
            shown = "choices" if isinstance(shape, tuple) else "metavar"
            how = {shown: shape, "type": read, "required": required}
        group.add_argument(flag(name), help=help, **how)


def given(options: Namespace, wanted: Iterable[str]) -> dict[str, Any]:
    """The values of those of the `wanted` flags that the user gave."""
    values = {name: getattr(options, name, None) for name in wanted}
    return {name: value for name, value in values.items() if value is not None}
