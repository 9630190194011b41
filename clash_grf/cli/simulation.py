"""`simulate`."""

from __future__ import annotations

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import clash_grf as cg
from clash_grf.cli import simulation_flags as own
from clash_grf.cli import streams
from clash_grf.cli.flags import READING, given
from clash_grf.cli.inputs import data_of, refuse, tables_of
from clash_grf.cli.outputs import check_outputs
from clash_grf.cli.statuses import RAN
from clash_grf.core.errors import DataError, PlanError
from clash_grf.core.printing import figure
from clash_grf.report.text import table

_SCENARIO = [*own.HARM, *own.POPULATION, *own.PILOT, *READING]
_PICTURES = (".png", ".svg", ".pdf")


def simulate(options: Namespace) -> int:
    _check_flags(options)
    check_outputs(options)
    if options.read is not None:
        return _deliver(cg.read_simulation(options.read), options)
    study = _study(options)
    study |= given(options, ["runs", "size", "seed", "workers", "progress", "compare"])
    study["path"] = options.results
    if options.calibrate:
        return _calibrate(study, options)
    if options.plot is not None:
        _check_plottable(study["scenarios"])
    try:
        results = cg.simulate(**study)
    except KeyboardInterrupt:
        if options.results is not None:
            streams.tell(f"The same command resumes from {options.results}.")
        raise
    return _deliver(results, options)


def _check_flags(options: Namespace) -> None:
    if len(given(options, own.SOURCE)) != 1:
        raise PlanError("simulate takes exactly one of --plan, --study and --read.")
    if options.read is not None:
        refuse(options, [*_SCENARIO, *own.STUDY, *own.CALIBRATION], "with --read")
    elif options.study is not None:
        refuse(options, [*_SCENARIO, *own.CALIBRATION], "with --study")
    elif options.pilot is not None:
        refuse(options, own.POPULATION, "with --pilot, whose rows are the population")
    else:
        refuse(options, ["group", *READING], "without --pilot")
    if options.calibrate:
        refuse(options, ["compare", "plot"], "with --calibrate")
    else:
        refuse(options, own.CALIBRATION, "without --calibrate")
    if options.plot is not None and Path(options.plot).suffix.lower() not in _PICTURES:
        raise PlanError(f"--plot must end in one of {', '.join(_PICTURES)}.")


def _check_plottable(scenarios: Any) -> None:
    each = scenarios.values() if isinstance(scenarios, dict) else scenarios
    effects = [getattr(scenario, "effect", None) for scenario in each]
    if len(set(effects)) < len(effects):
        raise PlanError(
            "--plot draws one family of scenarios, and this study has several with "
            "the same effect: use --csv, or plot_power on some of its rows."
        )


def _study(options: Namespace) -> dict[str, Any]:
    if options.study is not None:
        return cg.paper_study(options.study)
    plan, effects = cg.read_plan(options.plan), dict.fromkeys(options.effect or [0.0])
    if options.pilot is None:
        population = given(options, ["others", *own.POPULATION])
        return {
            "plan": plan,
            "scenarios": [cg.Scenario(e, **population) for e in effects],
        }
    if isinstance(plan, cg.Charter):
        refuse(options, ["calibrate", "plot"], "with a charter")
        data = tables_of(options.pilot, options, plan)
    else:
        wanted = [
            name for name in plan.columns if name not in (plan.treatment, plan.id)
        ]
        data = data_of(options.pilot, options, wanted)
    planted = given(options, ["group", "others"])
    pilots = [cg.PilotScenario(data, effect, **planted) for effect in effects]
    return {"plan": plan, "scenarios": pilots}


def _calibrate(study: dict[str, Any], options: Namespace) -> int:
    scenario, *others = study.pop("scenarios")
    if others:
        raise PlanError("--calibrate takes one scenario, in which nobody is harmed.")
    found = cg.calibrate(scenario=scenario, target=options.target, **study)
    curve = found.curve.reset_index()
    if options.json:
        figures = {
            name: getattr(found, name) for name in ("alpha", "rate", "low", "high")
        }
        streams.show_json({**figures, "curve": _records(curve)})
    else:
        streams.show(found)
    _write_csv(curve, options.csv)
    if options.output is not None:
        cg.write_plan(found.plan, options.output)
        streams.tell(f"Wrote {options.output}.")
    return RAN


def _deliver(results: pd.DataFrame, options: Namespace) -> int:
    if results.empty:
        raise DataError(f"No run has finished in {options.read} yet.")
    if options.json:
        streams.show_json(_records(results))
    else:
        streams.show(_text(results))
    _write_csv(results, options.csv)
    if options.plot is not None:
        from matplotlib.figure import Figure

        picture = Figure(figsize=(6.4, 4), layout="constrained")
        cg.plot_power(results, ax=picture.subplots())
        picture.savefig(options.plot, dpi=150)
        streams.tell(f"Wrote {options.plot}.")
    return RAN


def _records(frame: pd.DataFrame) -> Any:
    return json.loads(frame.to_json(orient="records", double_precision=15))


def _write_csv(frame: pd.DataFrame, path: str | None) -> None:
    if path is not None:
        frame.to_csv(path, index=False)
        streams.tell(f"Wrote {path}.")


def _text(results: pd.DataFrame) -> str:
    """A table for each scenario, with the chance of stopping at a few of the looks."""
    last = int(results["look"].max())
    shown = sorted({min(max(round(last * k / 4), 1), last) for k in range(1, 5)})
    blocks = []
    for scenario, block in results.groupby("scenario", sort=False):
        heads = (f"by look {number}" for number in shown)
        rows = [("method", *heads, "95% interval", "size", "harmed", "")]
        for (method, _), looks in block.groupby(["method", "rule"], sort=False):
            stopped, end = looks.set_index("look")["stopped"], looks.iloc[-1]
            rows.append(
                (
                    method,
                    *(f"{stopped[number]:.1%}" for number in shown),
                    f"{end['low']:.1%} to {end['high']:.1%}",
                    figure(float(end["expected_size"])),
                    figure(float(end["expected_harmed_treated"])),
                    f"{end['failed']:,} failed" if end["failed"] else "",
                )
            )
        title = f"{scenario} ({block['runs'].iloc[0]:,} runs)"
        blocks.append("\n".join([title, *table(rows)]))
    blocks.append(
        "The chance of stopping for harm by each look, and its interval at the last.\n"
        "size: mean participants. harmed: mean harmed participants who were treated."
    )
    return "\n\n".join(blocks)
