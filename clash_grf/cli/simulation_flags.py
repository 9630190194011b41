"""The flags of `clash-grf simulate`."""

from __future__ import annotations

from clash_grf.cli import flags
from clash_grf.cli.flags import Flags
from clash_grf.cli.values import names, numbers, text

SOURCE: Flags = {
    **flags.PLAN_FILE,
    "study": ("NAME", str, "one of the paper's experiments, such as gaussian"),
    "read": ("FILE", str, "show what a results file holds so far, and run nothing"),
}
HARM: Flags = {
    "effect": ("X,Y", numbers, "the group's effect, a scenario for each (default: 0)"),
    "others": ("X", float, "the effect on everyone else (default: 0)"),
}
POPULATION: Flags = {
    "share": ("X", float, "the group's share of the population (default: 0.125)"),
    "covariates": ("N", int, "how many covariates there are (default: 5)"),
    "depth": ("N", int, "how many of them mark out the group"),
    "continuous": (bool, None, "covariates are uniform, not binary"),
    "membership": ("X", float, "the chance of being in the group, given those"),
    "prognostic": ("X", float, "how much a covariate moves both arms' outcome"),
    "baseline": ("X", float, "the control arm's mean, risk or hazard"),
    "sd": ("X", float, "a continuous outcome's standard deviation (default: 1)"),
    "treated_sd": ("X", float, "the same in the treated arm, where it differs"),
    "dispersion": ("X", float, "a count's dispersion (default: 1)"),
    "paired": (bool, None, "people arrive in pairs that share covariates"),
    "accrual": ("X", float, "for a time to event, how long entry lasts"),
    "dropout": ("X", float, "for a time to event, the hazard of being lost"),
}
PILOT: Flags = {
    "pilot": ("DATA", str, "real rows to draw trials from, randomised afresh"),
    "group": ("RULE", text, 'who gets --effect, such as "age > 70"'),
}
STUDY: Flags = {
    "compare": (
        "A,B",
        names,
        "of plan, scan, default, paper, pooled, oracle, bonferroni and subtle "
        "(default: plan,pooled)",
    ),
    "runs": ("N", int, "trials a scenario (default: 1000, or 4000 to calibrate)"),
    "size": ("N", int, "participants in a trial, if the looks do not count them"),
    "seed": ("N", int, "seeds the trials (default: the plan's)"),
    "workers": ("N", int, "processes to use (default: one a core)"),
    "progress": flags.RUNNING["progress"],
    "results": ("FILE", str, "save runs here as they finish, and resume from it"),
}
CALIBRATION: Flags = {
    "calibrate": (bool, None, "find the alpha that gives the wanted false-stop rate"),
    "target": ("X", float, "that rate (default: the rule's alpha)"),
    "output": ("FILE", str, "write the calibrated plan to this new file"),
}
OUTPUT: Flags = {
    **flags.JSON,
    "csv": ("FILE", str, "write the whole table"),
    "plot": ("FILE", str, "draw power against --effect, as .png, .svg or .pdf"),
}

GROUPS: dict[str, Flags] = {
    "what to simulate (one of)": SOURCE,
    "the harm": HARM,
    "a made-up population": POPULATION,
    "or pilot data": {**PILOT, **flags.READING},
    "the study": STUDY,
    "calibration": CALIBRATION,
    "results": OUTPUT,
}
