"""`look`, `status`, `verify`, `end-enrolment` and `close-arm`, which use a record."""

from __future__ import annotations

import textwrap
from argparse import Namespace
from typing import Any

from clash_grf.analysis.stage_one import Refitted
from clash_grf.charter import CharterLook
from clash_grf.cli import streams
from clash_grf.cli.analysis import deliver, needs_forests
from clash_grf.cli.flags import given
from clash_grf.cli.inputs import plan_of, trial_data
from clash_grf.cli.outputs import check_outputs
from clash_grf.cli.statuses import BAD_INPUT, RAN
from clash_grf.core.errors import DataError
from clash_grf.core.printing import WIDTH
from clash_grf.look import Look
from clash_grf.monitor import Monitor


def look(options: Namespace) -> int:
    monitor = Monitor(plan_of(options), options.record)
    check_outputs(options)
    found = monitor.look(
        trial_data(monitor.plan, options),
        keep_forests=needs_forests(monitor.plan, options),
        **given(options, ["as_of", "reason", "final", "workers", "progress"]),
    )
    if _recalled(found):
        streams.tell(f"These data were look {found.number}, so nothing was spent.")
    else:
        new = ", a new record" if found.number == 1 else ""
        streams.tell(f"Recorded look {found.number} in {options.record}{new}.")
    return deliver(found, options)


def _recalled(found: Look | CharterLook) -> bool:
    if isinstance(found, CharterLook):
        return found.recalled
    return isinstance(found.stage_one, Refitted)


def status(options: Namespace) -> int:
    _show(_existing(options), options)
    return RAN


def verify(options: Namespace) -> int:
    monitor = _existing(options)
    found = monitor.verify(
        trial_data(monitor.plan, options),
        **given(options, ["look", "workers", "progress"]),
    )
    _show(found, options)
    return RAN if found.agrees else BAD_INPUT


def end_enrolment(options: Namespace) -> int:
    monitor = _existing(options)
    data = trial_data(monitor.plan, options)
    ending = monitor.end_enrolment(options.group, data, reason=options.reason)
    streams.show(textwrap.fill(str(ending), WIDTH))
    return RAN


def close_arm(options: Namespace) -> int:
    closed = _existing(options).close_arm(options.arm, reason=options.reason)
    streams.show(textwrap.fill(str(closed), WIDTH))
    return RAN


def _existing(options: Namespace) -> Monitor:
    monitor = Monitor(plan_of(options), options.record)
    if not monitor.path.exists():
        raise DataError(
            f"There is no record at {options.record}: check the path. The first "
            "`clash-grf look` creates it."
        )
    return monitor


def _show(result: Any, options: Namespace) -> None:
    if options.json:
        streams.show_json(result.to_dict())
    else:
        streams.show(result)
