"""A charter's look, or its history, as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from clash_grf.analysis.charter.result import CharterReplay, CharterResult, NotAnalysed
from clash_grf.analysis.result import Result
from clash_grf.core.errors import listed
from clash_grf.protocol.charter import CharterProtocol, Key
from clash_grf.report import effects, wording
from clash_grf.report.charter_table import nearest_test
from clash_grf.report.text import joined, section, table, wrapped

_LEGEND = (
    "Under each row is the effect on everyone, treated against control, and the test "
    "that is nearest to its bound."
)


def summary(result: CharterResult) -> str:
    """The verdict, a row for each comparison, and what the split of alpha means."""
    legend = f"{_LEGEND} {wording.SCAN_BOUND}" if _has_scan(result) else _LEGEND
    return joined(
        [
            wrapped([verdict(result)]),
            section("Concerns", concerns(result)),
            [*wrapped([position(result)]), *_comparisons(result)],
            wrapped([legend, multiplicity(result.charter)]),
            section("Notes", notes(result)),
            wrapped([_closing(result.stop)]),
        ]
    )


def history_summary(history: CharterReplay) -> str:
    """A row for each comparison, with its verdict at each look."""
    last, stops = history.looks[-1], history.first_stops
    keys = sorted(last.worst_first, key=lambda key: stops.get(key, last.number + 1))
    verdicts = {
        key: [word(result.looks[key]) for result in history.looks] for key in keys
    }
    return joined(
        [
            wrapped([history_verdict(history)]),
            section("Concerns at the latest look", concerns(last)),
            by_look(verdicts),
            wrapped([multiplicity(last.charter)]),
            section("Notes", [*notes(last), *history.notes]),
            wrapped([_closing(history.stop)]),
        ]
    )


def _has_scan(result: CharterResult) -> bool:
    return any(nearest_test(look) == "scan" for look in result.analysed.values())


def by_look(verdicts: Mapping[Key, Sequence[str]]) -> list[str]:
    """A table of each comparison's verdicts, with runs of one verdict as a span."""
    rows = [("endpoint", "arm", "verdict at each look")]
    for (endpoint, arm), series in verdicts.items():
        starts = [k for k, now in enumerate(series) if not k or now != series[k - 1]]
        spans = (
            f"{first + 1}{f'-{end}' if end > first + 1 else ''} " f"{series[first]}"
            for first, end in zip(starts, [*starts[1:], len(series)])
        )
        rows.append((endpoint, str(arm), ", ".join(spans)))
    return table(rows, {0, 1, 2})


def verdict(result: CharterResult) -> str:
    """The verdict in a line."""
    found = [look.verdict for look in result.looks.values()]
    stops, reviews = found.count("stop"), found.count("review")
    if stops:
        more = f", and {reviews} more cannot be taken as they stand" if reviews else ""
        more = ", and 1 more cannot be taken as it stands" if reviews == 1 else more
        return f"STOP: a boundary for harm was crossed in {_of(stops, found)}{more}."
    if reviews:
        stand = "it stands" if reviews == 1 else "they stand"
        return f"REVIEW: {_of(reviews, found)} cannot be taken as {stand}."
    if is_final(result):
        at = " at this, the final look" if result.charter.looks else ""
        return f"NO HARM DETECTED in any comparison{at}."
    return "CONTINUE: no harm was detected in any comparison."


def history_verdict(history: CharterReplay) -> str:
    """The crossings in a line, or else the last look's verdict."""
    stops, last = history.first_stops, history.looks[-1]
    if not stops:
        return verdict(last)
    which, first = _of(len(stops), list(last.looks)), min(stops.values())
    return f"STOP: a boundary for harm was crossed in {which}, first at look {first}."


def _of(count: int, among: Sequence[object]) -> str:
    return f"{count} of {len(among)} comparison{'s' if len(among) > 1 else ''}"


def position(result: CharterResult) -> str:
    """Which look this is, at which trial."""
    charter, looks = result.charter, list(result.analysed.values())
    which = wording.which_look(charter.first_plan, result.number, is_final(result))
    if day := as_of(result):
        which += f", as of {day}"
    if looks and looks[0].control.name != "control":
        which += f", against {looks[0].control.name}"
    if charter.where is not None:
        which += f", among [{charter.where}]"
    return f"{charter.title}. {which}:" if charter.title else f"{which}:"


def is_final(result: CharterResult) -> bool:
    return bool(result.analysed) and all(k.final for k in result.analysed.values())


def as_of(result: CharterResult) -> str | None:
    """The day of the data cut, which a comparison that is repeated may not have."""
    fresh = [look for k, look in result.analysed.items() if k not in result.unchanged]
    return next(filter(None, map(wording.as_of, fresh)), None)


def multiplicity(charter: CharterProtocol) -> str:
    """How alpha is split, and what that means for false stops."""
    alpha, count = charter.alpha, len(charter.plans)
    if count == 1:
        return f"The one comparison has the whole one-sided alpha, {alpha:g}."
    if charter.multiplicity == "each":
        return (
            f"Each of {count} comparisons has the whole one-sided alpha, {alpha:g}. "
            "If nobody is harmed, that is each one's chance of a false stop, and the "
            f"chance of at least one is higher: {1 - (1 - alpha) ** count:.0%} if they "
            f"were independent, and at most {min(alpha * count, 1):.0%}."
        )
    levels = {n: f"{p.parts.rule.alpha:.3g}" for (n, _), p in charter.plans.items()}
    split = f"{next(iter(levels.values()))} each"
    if len(set(levels.values())) > 1:
        split = ", ".join(f"{level} for {name}" for name, level in levels.items())
        split += ", in each arm" if len(charter.arms) > 1 else ""
    return (
        f"The one-sided alpha, {alpha:g}, is shared among the {count} comparisons "
        f"({split}). The chance of any false stop, over all of them and all looks, is "
        f"at most {alpha:g}."
    )


def concerns(result: CharterResult) -> list[str]:
    """Each concern once, led by the comparisons that it belongs to."""
    return placed({key: result.looks[key].concerns for key in result.worst_first})


def notes(result: CharterResult) -> list[str]:
    """The notes on the whole look, and those that are more than one look's detail."""

    def wanted(key: Key) -> list[str]:
        look = result.looks[key]
        if not isinstance(look, Result):
            return []
        said = [note.line for note in look.remarks if note.level == "warning"]
        if key in result.unchanged:
            said.append("The data have not changed, so the last look is repeated.")
        if look.treated.missing or look.control.missing:
            said.append(
                f"The outcome is missing for {look.treated.missing:,} treated and "
                f"{look.control.missing:,} control participants."
            )
        if not look.plan.covariates:
            said.append("With no covariates, this is the pooled test alone.")
        if look.efficacy is not None and look.efficacy.crossed:
            said.append("The efficacy boundary was crossed.")
        if look.futility is not None and look.futility.futile:
            said.append("Benefit is unlikely to be shown (futility, non-binding).")
        return said

    return [*result.notes, *placed({key: wanted(key) for key in result.worst_first})]


def placed(said: Mapping[Key, Iterable[str]]) -> list[str]:
    """Each text once, led by the comparisons of which it is said."""
    owners: dict[str, list[Key]] = {}
    for key, texts in said.items():
        for text in texts:
            owners.setdefault(text, []).append(key)
    return [f"{_named(keys, list(said))}: {text}" for text, keys in owners.items()]


def _named(keys: list[Key], among: list[Key]) -> str:
    if len(keys) == len(among) > 1:
        return "All comparisons"
    names = []
    for endpoint in dict.fromkeys(endpoint for endpoint, _ in keys):
        arms = [arm for name, arm in keys if name == endpoint]
        every = len(arms) == sum(name == endpoint for name, _ in among)
        names.append(endpoint if every else f"{endpoint} ({listed(arms)})")
    return ", ".join(names)


def word(look: Result | NotAnalysed) -> str:
    return wording.verdict_word(look.verdict, isinstance(look, Result) and look.final)


def _comparisons(result: CharterResult) -> list[str]:
    rows: list[Sequence[str]] = [("verdict", "endpoint", "arm", "treated", "control")]
    under: list[list[str]] = [[]]
    for key in result.worst_first:
        look, arms, said = result.looks[key], ("-", "-"), []
        if isinstance(look, Result):
            arms, said = effects.by_arm(look), [effects.headline(look), _tested(look)]
        rows.append((word(look), key[0], str(key[1]), *arms))
        under.append(wrapped(said, " " * 6))
    lines = zip(table(rows, {0, 1, 2}), under)
    return [line for row, more in lines for line in (row, *more)]


def _tested(look: Result) -> str:
    name = nearest_test(look)
    statistic, bound = wording.compared(look.tests[name])
    whom = f": harm to {wording.harmed(look)[name]}" if look.stop else ""
    return f"{name} {statistic}, bound {bound}{whom}"


def _closing(stop: bool) -> str:
    more = "Each comparison's own look has all its tests and notes"
    more += ", and the harmed group." if stop else "."
    return f"{wording.NOT_SAFE} {more} {wording.ADVICE}"
