"""`analyze` and `replay`, and handing over a look or a history."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from clash_grf.charter import Charter, CharterHistory, CharterLook
from clash_grf.cli import streams
from clash_grf.cli.flags import given
from clash_grf.cli.inputs import plan_of, refuse, trial_data
from clash_grf.cli.outputs import check_outputs
from clash_grf.cli.statuses import CROSSED, RAN, REVIEW
from clash_grf.history import History
from clash_grf.look import Look
from clash_grf.plan import Plan
from clash_grf.report import charter_text

#: How each flag writes a result to its path.
_WRITERS: dict[str, Callable[[Any, Namespace], object]] = {
    "report": lambda found, o: found.to_html(o.report, data_cut=o.data_cut),
    "open_report": lambda found, o: found.to_html(
        o.open_report, blinded=True, data_cut=o.data_cut
    ),
    "csv": lambda found, o: found.to_csv(o.csv),
    "save_for_r": lambda found, o: found.save_for_r(o.save_for_r),
}


def analyze(options: Namespace) -> int:
    plan = plan_of(options)
    check_outputs(options)
    look = plan.analyze(
        trial_data(plan, options),
        keep_forests=needs_forests(plan, options),
        **given(options, ["as_of", "workers", "progress"]),
    )
    return deliver(look, options)


def replay(options: Namespace) -> int:
    plan = plan_of(options)
    if options.until_stop:
        when = "with --until-stop, since a replay that ends early gives the stop away"
        refuse(options, ["open_report"], when)
    check_outputs(options)
    history = plan.replay(
        trial_data(plan, options),
        **given(options, ["until_stop", "workers", "progress"]),
    )
    return deliver(history, options)


def needs_forests(plan: Plan | Charter, options: Namespace) -> bool:
    if isinstance(plan, Charter):
        when = "with a charter: in Python, call save_for_r on one comparison's look"
        refuse(options, ["save_for_r"], when)
    return options.save_for_r is not None


def _warnings(result: Any) -> list[str]:
    """The concerns and warnings of a look, or of each look in a history."""
    if isinstance(result, History | CharterHistory):
        return [said for look in result.looks for said in _warnings(look)]
    if isinstance(result, CharterLook):
        said = {key: _warnings(look) for key, look in result.looks.items()}
        own = [note for note in result.remarks if note.level != "info"]
        return [*own, *charter_text.placed(said)]
    remarks = result.remarks if isinstance(result, Look) else ()
    return list(
        dict.fromkeys(n for n in (*result.concerns, *remarks) if n.level != "info")
    )


def deliver(result: Any, options: Namespace) -> int:
    """Print `result`, write the files asked for, and give the exit status."""
    if options.json:
        # Nobody may ever read the JSON's notes.
        for note in dict.fromkeys(_warnings(result)):
            streams.warn(note)
        streams.show_json(result.to_dict())
    else:
        streams.show(result)
    for name, path in given(options, _WRITERS).items():
        _WRITERS[name](result, options)
        streams.tell(f"Wrote {path}.")
    if result.verdict == "stop" and options.fail_on_stop:
        return CROSSED
    return REVIEW if result.verdict == "review" and options.fail_on_review else RAN
