"""`init`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from clash_grf.cli import flags, streams
from clash_grf.cli.inputs import data_of
from clash_grf.cli.outputs import check_outputs
from clash_grf.cli.statuses import RAN
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.saving import save_text
from clash_grf.plan_file import adam, draft_plan, read_plan
from clash_grf.plan_file.draft_lines import BEFORE_RANDOMISATION


def init(options: Namespace) -> int:
    path = options.output = options.output or "plan.toml"
    check_outputs(options)
    data: Any = adam.tables_in(options.data, **flags.given(options, flags.READING))
    what = "plan" if data is None else "charter"
    if data is None:
        named = [options.outcome, options.treatment, *(options.covariates or ())]
        data = data_of(options.data, options, [n for n in named if n is not None])
    text = draft_plan(data, **flags.given(options, flags.ESSENTIALS))
    try:
        save_text(path, text)
    except OSError as error:
        raise DataError(f"Cannot write {path}: {error.strerror}.") from None
    streams.show(f"Wrote {path}. Read every line of it before the first look.")
    streams.warn(BEFORE_RANDOMISATION)
    try:
        read_plan(path)
    except PlanError as error:
        streams.tell(f"The {what} is not complete yet. {error}")
    return RAN
