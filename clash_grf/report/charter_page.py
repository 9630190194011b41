"""A charter's look, or its history, as the board's closed report."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from clash_grf.analysis.charter.result import WORST_FIRST, CharterReplay, CharterResult
from clash_grf.analysis.result import Result
from clash_grf.protocol.charter import Key
from clash_grf.report import (
    charter_text,
    design,
    effects,
    endpoint,
    figures,
    forest_plot,
    groups,
    page,
    participants,
    rendering,
    wording,
)
from clash_grf.report.measures import Measure
from clash_grf.report.participants import Part
from clash_grf.report.tables import Table

#: The lines of a forest plot that share a measure, and so an axis.
Panel = tuple[Measure, list[forest_plot.Line]]


def to_html(
    found: CharterResult | CharterReplay,
    path: str | os.PathLike[str],
    data_cut: page.DataCut,
) -> Path:
    """Write the closed report, and return its path."""
    results, summary = results_of(found), _summary(found)
    last = results[-1]
    looks, final = last.analysed, charter_text.is_final(last)
    arms = {name: _arms(last, name) for name in last.charter.endpoints}
    analysed = {name: each[0] for name, each in by_endpoint(last).items() if each}
    fullest = max(arms.values(), key=lambda parts: sum(len(p.trial) for p in parts))
    shown = {key: _latest_crossing(results, key) for key in _ordered(results)}
    calm = {k: look for k, look in looks.items() if shown[k].verdict == "continue"}
    concerns = {key: last.looks[key].concerns for key in last.worst_first}
    plain = {k: map(wording.without_options, said) for k, said in concerns.items()}
    sections = [_section(last, k, look) for k, look in shown.items() if k not in calm]
    _explain_once([each["results"] for each in sections if each["results"]])
    size = sum(len(part.trial) for part in fullest)
    board = page.for_board(summary["concerns"], summary["notes"])
    return rendering.write(
        path,
        "charter.html",
        **summary | board | {"concerns": _placed(last, plain)},
        heading=heading(page.CLOSED, last, final, size, data_cut),
        forest=_forest_image(results),
        sections=sections,
        ruled_out=[
            (_title(last, key), " ".join(said))
            for key, look in calm.items()
            if (said := groups.scan_findings(look))
        ],
        follow_up=[
            (named(last, name), participants.follow_up(arms[name], unit))
            for name, look in analysed.items()
            for unit in [endpoint.time_unit(look)]
        ],
        baseline=participants.baseline(fullest) if fullest else None,
        schedule=_schedule(last),
        plans=[(named(last, k), _planned(last, k, v)) for k, v in analysed.items()],
        settings=design.settings(last.charter),
        versions={k: v for look in looks.values() for k, v in look.versions.items()},
    )


def fragment(found: CharterResult | CharterReplay) -> str:
    """The summary for a notebook."""
    return rendering.rendered("charter_fragment.html", **_summary(found))


def results_of(found: CharterResult | CharterReplay) -> Sequence[CharterResult]:
    return found.looks if isinstance(found, CharterReplay) else (found,)


def by_endpoint(result: CharterResult) -> dict[str, list[Result]]:
    """Each endpoint's comparisons that have a look."""
    return {
        name: [look for key, look in result.analysed.items() if key[0] == name]
        for name in result.charter.endpoints
    }


def named(result: CharterResult, name: str) -> str:
    """An endpoint by the charter's name for it, with its label or its unit."""
    for look in by_endpoint(result)[name][:1]:
        if look.snapshot.trial.label not in (None, name):
            return f"{name}: {endpoint.name(look)}"
        if look.events is not None:
            return f"{name} ({endpoint.time_unit(look)})"
    return name


def heading(
    kind: str, result: CharterResult, final: bool, size: int, data_cut: page.DataCut
) -> dict[str, str]:
    """What stands at the top of a charter's page."""
    return {
        "kind": kind,
        "title": result.charter.title or page.UNTITLED,
        "look": wording.which_look(result.charter.first_plan, result.number, final),
        "cut": page.cut(data_cut, charter_text.as_of(result)),
        "size": f"{size:,} participants",
    }


def _summary(found: CharterResult | CharterReplay) -> dict[str, Any]:
    results = results_of(found)
    last, notes = results[-1], charter_text.notes(results[-1])
    if isinstance(found, CharterReplay):
        verdict, notes = charter_text.history_verdict(found), [*notes, *found.notes]
    else:
        verdict = charter_text.verdict(found)
    stops = {key: _latest_crossing(results, key) for key in _ordered(results)}
    whom = {key: [_whom(look)] if look.stop else [] for key, look in stops.items()}
    return {
        "alarm": found.verdict != "continue",
        "verdict": verdict,
        "meaning": _placed(last, whom) or [wording.NOT_SAFE],
        "concerns": charter_text.concerns(last),
        "comparisons": _comparisons(results),
        "by_look": _by_look(results),
        "multiplicity": charter_text.multiplicity(last.charter),
        "notes": notes,
        "advice": wording.ADVICE,
    }


def _placed(result: CharterResult, said: Mapping[Key, Iterable[str]]) -> list[str]:
    """Each text once, led by the labels of the comparisons of which it is said."""
    by_label = {(_label(result, key[0]), key[1]): texts for key, texts in said.items()}
    return charter_text.placed(by_label)


def _explain_once(results: Sequence[dict[str, Any]]) -> None:
    """Leave out of each table's legend what an earlier one has explained."""
    seen: set[tuple[str, str]] = set()
    for each in results:
        each["legend"] = [entry for entry in each["legend"] if entry not in seen]
        seen.update(each["legend"])


def _whom(look: Result) -> str:
    return f"harm to {wording.harmed(look)[look.crossed[0]]}."


def _latest_crossing(results: Sequence[CharterResult], key: Key) -> Any:
    """A comparison's last look that crossed, or else its last."""
    looks = [result.looks[key] for result in reversed(results) if key in result.looks]
    return next((look for look in looks if look.stop), looks[0])


def _ordered(results: Sequence[CharterResult]) -> list[Key]:
    """The comparisons with the worst first. An earlier crossing stands."""
    keys = results[-1].worst_first
    return sorted(keys, key=lambda key: not _latest_crossing(results, key).stop)


def _label(result: CharterResult, name: str) -> str:
    """An endpoint's label, if it has one to itself, and otherwise its name."""
    labels = {k[0]: look.snapshot.trial.label for k, look in result.analysed.items()}
    label = labels.pop(name, None)
    taken = {*labels.values(), *result.charter.endpoints}
    return name if label is None or label in taken else label.removesuffix("?")


def _title(result: CharterResult, key: Key) -> str:
    return f"{_label(result, key[0])}, {_arm_name(result, key)}"


def _arm_name(result: CharterResult, key: Key) -> str:
    look = result.looks[key]
    return look.treated.name if isinstance(look, Result) else str(key[1])


def _comparisons(results: Sequence[CharterResult]) -> Table:
    last, rows, marked = results[-1], [], []
    for place, key in enumerate(_ordered(results)):
        look, crossing = last.looks[key], _latest_crossing(results, key)
        marked += [place] if crossing.stop else []
        verdict, cells = charter_text.word(look), ("-", "-", "not analysed")
        if isinstance(look, Result):
            cells = (*effects.by_arm(look), effects.headline(look))
        if crossing.stop and not look.stop:
            verdict = f"STOP at look {crossing.number}"
        rows.append((verdict, _label(last, key[0]), _arm_name(last, key), *cells))
    control = next((look.control.name for look in last.analysed.values()), "control")
    control = "Control" if control == "control" else f"Control ({control})"
    headings = ("Verdict", "Endpoint", "Arm", "Treated", control, "Effect on everyone")
    return Table(headings, rows, (0, 1, 2, 5), marked)


def _by_look(results: Sequence[CharterResult]) -> Table | None:
    if len(results) < 2:
        return None
    rows = []
    for key in _ordered(results):
        found = [(result.number, result.looks[key].verdict) for result in results]
        at = ([k for k, verdict in found if verdict == word] for word in WORST_FIRST)
        rows.append((_title(results[-1], key), *(wording.spans(k) or "-" for k in at)))
    headings = ("Comparison", "Crossed at look", "Review at look", "Neither")
    return Table(headings, rows, range(4))


def _section(result: CharterResult, key: Key, shown: Any) -> dict[str, Any]:
    """A comparison that needs attention. Its groups are those of the look `shown`."""
    look = result.looks[key]
    section = {
        "title": _title(result, key),
        "concerns": [wording.without_options(text) for text in look.concerns],
        "verdict": "REVIEW: this comparison has no result at this look.",
        "meaning": [],
        "results": None,
    }
    if not isinstance(look, Result):
        return section
    section |= {"verdict": wording.verdict(look), "meaning": wording.meaning(look)}
    if shown is not look:
        said = f"STOP: a boundary for harm was crossed at look {shown.number}."
        section |= {"verdict": said, "meaning": [wording.finding(shown)]}
    return section | {
        "results": page.results(look),
        "who": page.who_is_harmed(shown, plotted=False),
        "focus": None if shown is look else shown.number,
        "looks_image": figures.over_the_looks(look) if look.plan.looks else None,
        "survival_image": figures.survival(look),
        "notes": [wording.without_options(note) for note in wording.notes(look)],
    }


def _arms(result: CharterResult, name: str) -> list[Part]:
    """An endpoint's treated arms, and then its control."""
    pairs = [participants.arms_of(look) for look in by_endpoint(result)[name]]
    controls = sorted((pair[1] for pair in pairs), key=lambda part: len(part.trial))
    return [*(pair[0] for pair in pairs), *controls[-1:]]


def _planned(result: CharterResult, name: str, look: Result) -> str:
    given = result.charter.endpoints[name]
    table = "" if given.table is None else f" of the table {given.table}"
    rows = f"It comes from the rows{table} with {given.where}. " if given.where else ""
    return rows + design.of_endpoint(look)


def _schedule(result: CharterResult) -> str:
    charter, plan = result.charter, result.charter.first_plan
    among = f"The analysis is of those with {charter.where}. " if charter.where else ""
    return (
        f"{among}{design.schedule(plan, charter.looks)} The stopping rule is "
        f"{design.rule_name(charter.rule)}."
    )


def _forest_image(results: Sequence[CharterResult]) -> figures.Image | None:
    """One figure, with an axis for each measure. Means and rates share no units."""
    last, panels = results[-1], dict[Any, Panel]()
    for key, look in last.analysed.items():
        measure, trial = effects.tested(look), look.snapshot.trial
        shared = measure.ratio or trial.measures_risk
        crossed = _latest_crossing(results, key).stop
        label = f"{_label(last, key[0])},", look.treated.name
        line = forest_plot.Line(label, effects.effect_of(look.pooled), crossed)
        place = measure, None if shared else key[0]
        panels.setdefault(place, (measure, []))[1].append(line)
    if not panels:
        return None
    sizes = [len(lines) for _, lines in panels.values()]
    return figures.image(
        partial(_draw_panels, list(panels.values())),
        0.1 + 0.5 * len(sizes) + 0.31 * sum(sizes),
        "Each comparison's effect on everyone, with its 95% interval",
        nrows=len(sizes),
        height_ratios=sizes,
        squeeze=False,
    )


def _draw_panels(panels: Sequence[Panel], grid: Any) -> None:
    for (measure, lines), (ax,) in zip(panels, grid):
        forest_plot.draw(ax, lines, measure)
