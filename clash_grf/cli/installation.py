"""`doctor` and `install-r`, which must work when little else does."""

from __future__ import annotations

from argparse import Namespace

import r_deps
from clash_grf.cli import streams
from clash_grf.cli.statuses import BAD_INPUT, RAN
from clash_grf.core.errors import RError
from clash_grf.r.doctor import diagnose


def doctor(options: Namespace) -> int:
    diagnosis = diagnose()
    streams.show(diagnosis)
    return RAN if diagnosis.ok else BAD_INPUT


def install_r(options: Namespace) -> int:
    try:
        r_deps.install(bool(options.suggested), replace_rpy2=options.replace_rpy2)
    except r_deps.InstallError as error:
        raise RError(str(error)) from None
    return RAN
