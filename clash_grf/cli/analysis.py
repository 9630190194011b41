"""`analyze` and `replay`, and handing over a look or a history."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from clash_grf.cli import streams
from clash_grf.cli.flags import given
from clash_grf.cli.inputs import data_of, plan_of
from clash_grf.cli.outputs import check_outputs
from clash_grf.cli.statuses import CROSSED, RAN, REVIEW
from clash_grf.look import Look

#: The method of a result that each flag calls.
_WRITERS = {"report": "to_html", "csv": "to_csv", "save_for_r": "save_for_r"}


def analyze(options: Namespace) -> int:
    plan = plan_of(options)
    check_outputs(options)
    look = plan.analyze(
        data_of(options.data, options, plan.columns),
        keep_forests=needs_forests(options),
        **given(options, ["as_of", "workers", "progress"]),
    )
    return deliver(look, [look], options)


def replay(options: Namespace) -> int:
    plan = plan_of(options)
    check_outputs(options)
    history = plan.replay(
        data_of(options.data, options, plan.columns),
        **given(options, ["until_stop", "workers", "progress"]),
    )
    return deliver(history, history.looks, options)


def needs_forests(options: Namespace) -> bool:
    return options.save_for_r is not None


def deliver(result: Any, looks: Sequence[Look], options: Namespace) -> int:
    """Print `result`, write the files asked for, and give the exit status."""
    if options.json:
        # Nobody may ever read the JSON's notes.
        notes = (note for look in looks for note in (*look.concerns, *look.remarks))
        for note in dict.fromkeys(notes):
            if note.level != "info":
                streams.warn(note)
        streams.show_json(result.to_dict())
    else:
        streams.show(result)
    for name, path in given(options, _WRITERS).items():
        getattr(result, _WRITERS[name])(path)
        streams.tell(f"Wrote {path}.")
    if result.verdict == "stop" and options.fail_on_stop:
        return CROSSED
    return REVIEW if result.verdict == "review" and options.fail_on_review else RAN
