"""All the checks on a look, in the order in which a board should hear of them."""

from __future__ import annotations

from dataclasses import replace

from clash_grf.analysis.checks import blind_spots, design
from clash_grf.analysis.checks.allocation import allocation
from clash_grf.analysis.checks.attrition import dropout, missing_outcomes
from clash_grf.analysis.checks.group_harm import group_harm
from clash_grf.analysis.checks.groups import Groups
from clash_grf.analysis.checks.skew import unequal_skew
from clash_grf.analysis.checks.wild_values import wild_rows, wild_values
from clash_grf.analysis.result import Result
from clash_grf.core.evidence import Evidence
from clash_grf.core.notes import in_order
from clash_grf.rules.base import Schedule


def checked(look: Result, pooled: Evidence, schedule: Schedule) -> Result:
    """`look` with what the checks find. `pooled` is its pooled test's evidence."""
    notes = [*look.remarks, *_on_the_data(look), *blind_spots.unwatched_groups(look)]
    if not look.stop:
        notes += design.earlier_crossings(look.earlier)
        notes += blind_spots.few_clusters(look, pooled, schedule)
        notes += blind_spots.slow_first_batch(look.plan, pooled)
    notes += design.plan_notes(look.plan)
    tests = blind_spots.with_total_weight(look)
    return replace(look, tests=tests, remarks=in_order(notes))


def _on_the_data(look: Result) -> list[str]:
    """Harm in a group, and what could hide or mimic it. They matter at a stop too."""
    snapshot, adjusted = look.snapshot, look.plan.method.adjusted
    trial, lost = snapshot.trial, snapshot.attrition
    groups, wild = Groups(trial), wild_rows(trial)
    assigned = groups if lost.assigned is None else Groups(lost.assigned)
    return [
        *group_harm(groups, look.stage_one.weight, look.crossed, wild),
        *wild_values(trial, wild, snapshot.index),
        *allocation(trial, lost.entry, assigned),
        *([] if lost.assigned is None else missing_outcomes(assigned, adjusted)),
        *dropout(groups, lost, adjusted),
        *unequal_skew(trial),
    ]
