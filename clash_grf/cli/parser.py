"""The commands and their help. Nothing here may import more than Python's own."""

from __future__ import annotations

import re
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from dataclasses import dataclass, field
from typing import Any, NoReturn

from clash_grf import __version__
from clash_grf.cli import flags, simulation_flags, streams
from clash_grf.cli.flags import Flags
from clash_grf.cli.values import text
from clash_grf.core.errors import PlanError, did_you_mean

_ABOUT = """\
Say early whether a randomised experiment's treatment harms any group of
participants, even one that nobody named in advance."""
_CLOSING = """\
example:
  clash-grf analyze trial.csv --outcome bleeding --treatment arm --treated drug \\
      --covariates age,sex,site --delta 0.1

`clash-grf COMMAND --help` lists a command's flags. The exit status is 0 when it
ran, 2 for bad input or set-up, 3 for a crossing under --fail-on-stop, and 4
for a review under --fail-on-review."""
_DATA = (
    "a CSV, Excel, SAS, Stata, SPSS, R or Parquet file, one row a participant; or for "
    "a charter, a folder of tables"
)
_BY_FLAGS = (
    "DATA --plan FILE [options]\n       %(prog)s DATA --outcome COLUMN "
    "--treatment COLUMN\n           --covariates A,B,C --delta NUMBER [options]"
)


@dataclass(frozen=True)
class _Command:
    run: tuple[str, str]
    summary: str
    usage: str
    groups: dict[str, Flags] = field(default_factory=dict)
    required: Flags = field(default_factory=dict)


_PLANNED = {
    "the plan, from a file": flags.PLAN_FILE,
    "or from flags (other rules, estimators and learners need a file)": {
        **flags.ESSENTIALS,
        **flags.DESIGN,
    },
    "for looks on the calendar": flags.CALENDAR,
    "for a time to event": flags.TIME_TO_EVENT,
}
_READING = {"reading DATA, where the file leaves doubt": flags.READING}
_MONITORED = {**flags.PLAN_FILE, **flags.RECORD}
_REASON: Flags = {"reason": ("TEXT", text, "why, for the record")}

_COMMANDS = {
    "analyze": _Command(
        ("analysis", "analyze"),
        "take one look at the data, and record nothing",
        _BY_FLAGS,
        {
            **_PLANNED,
            "results": flags.ONE_LOOK,
            "running": {**flags.AS_OF, **flags.RUNNING},
            **_READING,
        },
    ),
    "replay": _Command(
        ("analysis", "replay"),
        "take every planned look that the data reach",
        _BY_FLAGS,
        {
            **_PLANNED,
            "results": flags.RESULTS,
            "running": {
                "until_stop": (bool, None, "end at the first look that crosses"),
                **flags.RUNNING,
            },
            **_READING,
        },
    ),
    "init": _Command(
        ("drafting", "init"),
        "draft a plan file from the data's columns",
        "DATA [options]",
        {
            "the file": {"output": ("FILE", str, "a new file (default: plan.toml)")},
            "what you know already": flags.ESSENTIALS,
            **_READING,
        },
    ),
    "look": _Command(
        ("monitoring", "look"),
        "take a live trial's next look, and record it",
        "DATA --plan FILE --record FILE [options]",
        {
            "this look": {
                **flags.AS_OF,
                "final": (bool, None, "the trial has ended short of its planned end"),
                "reason": ("TEXT", text, "why there are fewer rows, or it is --final"),
            },
            "results": flags.ONE_LOOK,
            "running": flags.RUNNING,
            **_READING,
        },
        _MONITORED,
    ),
    "status": _Command(
        ("monitoring", "status"),
        "list the recorded looks",
        "--plan FILE --record FILE [--json]",
        {"results": flags.JSON},
        _MONITORED,
    ),
    "verify": _Command(
        ("monitoring", "verify"),
        "recompute a recorded look, and say whether it agrees",
        "DATA --plan FILE --record FILE [options]",
        {
            "running": {
                "look": ("N", int, "which look (default: the last with these data)"),
                **flags.JSON,
                **flags.RUNNING,
            },
            **_READING,
        },
        _MONITORED,
    ),
    "end-enrolment": _Command(
        ("monitoring", "end_enrolment"),
        "record that a group is no longer enrolled",
        "DATA --plan FILE --record FILE --group RULE [options]",
        {"the decision": _REASON, **_READING},
        {**_MONITORED, "group": ("RULE", text, 'as in "age > 71 and site in {York}"')},
    ),
    "close-arm": _Command(
        ("monitoring", "close_arm"),
        "record that one of a charter's arms is closed",
        "--plan FILE --record FILE --arm NAME --reason TEXT",
        {},
        {**_MONITORED, "arm": ("NAME", text, "as in the charter's treated"), **_REASON},
    ),
    "simulate": _Command(
        ("simulation", "simulate"),
        "measure a plan's power and false stops on simulated trials",
        "(--plan FILE | --study NAME | --read FILE) [options]",
        simulation_flags.GROUPS,
    ),
    "doctor": _Command(
        ("installation", "doctor"),
        "check R, rpy2 and grf, and say how to mend each",
        "",
    ),
    "install-r": _Command(
        ("installation", "install_r"),
        "install grf, into a library that needs no root",
        "[--suggested] [--replace-rpy2]",
        {
            "packages": {
                "suggested": (bool, None, "also those for examples and tests"),
                "replace_rpy2": (bool, None, "replace an rpy2 that cannot load this R"),
            }
        },
    ),
}


class _Parser(ArgumentParser):
    def _print_message(self, message: str, file: Any = None) -> None:
        streams.show(message, end="")

    def error(self, message: str) -> NoReturn:
        head, _, rest = message.partition(": ")
        if head == "unrecognized arguments" and rest.startswith("--"):
            unknown = rest.split()[0].partition("=")[0]
            near = did_you_mean(unknown, self.get_default("known") or ())
            message = f"there is no flag {unknown}. {near}".strip()
        elif head == "unrecognized arguments":
            message += ". Join lists with commas, and quote a value that has spaces"
        elif rest == "expected one argument":
            message += ". Join a value that starts with - to its flag with ="
        stop = "" if message.endswith((".", "?")) else "."
        raise PlanError(f"{message}{stop} See `{self.prog} --help`.")


class _CommandParser(_Parser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # Otherwise the list in `--effect -0.1,0` or `--missing -99,U` is a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        # argparse would leave these to the top level, which knows no command's flags.
        options, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return options, unknown


def build_parser() -> ArgumentParser:
    # Abbreviations would stop working whenever a later version added a flag.
    parser = _Parser(
        prog="clash-grf",
        description=_ABOUT,
        epilog=_CLOSING,
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version", action="version", version=f"clash-grf {__version__}"
    )
    commands = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=_CommandParser
    )
    for name, command in _COMMANDS.items():
        own = commands.add_parser(
            name,
            help=command.summary,
            description=f"{command.summary[0].upper()}{command.summary[1:]}.",
            usage=f"%(prog)s {command.usage}",
            allow_abbrev=False,
        )
        if command.usage.startswith("DATA"):
            own.add_argument("data", metavar="DATA", help=_DATA)
        flags.add(own, "required", command.required, required=True)
        for title, group in command.groups.items():
            flags.add(own, title, group)
        groups = (command.required, *command.groups.values())
        known = ["--help", *(flags.flag(key) for group in groups for key in group)]
        own.set_defaults(run=command.run, known=known)
    return parser
