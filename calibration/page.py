"""Writes the measured part of docs/validation.md from the tallies."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from calibration.inventory import EXCUSED
from calibration.rule import falls_short, is_too_many, needless_notes
from calibration.settings import SETTINGS, Setting
from calibration.shortfalls import KNOWN, Shortfall
from calibration.simulate import REPLICATES, SEED, SLOW_REPLICATES
from calibration.tally import Tally
from calibration.trials import SLOW
from epispec.core.measures import Kind

PAGE = Path(__file__).parent.parent / "docs/validation.md"
START, END = "<!-- Written by `make calibrate`, from here. -->", "<!-- To here. -->"
_TITLES: dict[Kind, str] = {"risk": "Risks", "rate": "Rates", "odds": "Case-control studies", "mean": "Means"}
# A percentage of fewer studies than this is mostly noise. They are judged all the same.
_FEWEST_TO_SHOW = 100


def write(tallies: Sequence[Tally]) -> None:
    PAGE.write_text(rewritten(PAGE.read_text("utf-8"), tallies), "utf-8", newline="\n")


def rewritten(text: str, tallies: Sequence[Tally]) -> str:
    before, rest = text.split(START)
    return before + "\n\n".join([START, *_blocks(tallies), END]) + rest.split(END)[1]


def _blocks(tallies: Sequence[Tally]) -> Iterator[str]:
    failing = ", or in ".join(f"{_least_to_fail(count)} of {count:,}" for count in (REPLICATES, SLOW_REPLICATES, 10))
    yield (
        f"The seed is {SEED}. Each figure comes from {REPLICATES:,} studies, or {SLOW_REPLICATES} where marked †; "
        f"`stratum_specific` counts every stratum of each. It falls short if wrong in at least "
        f"{failing} unnoted studies."
    )
    yield "### Shortfalls with no note"
    yield (
        f"Of {len(tallies):,} figures, {sum(map(falls_short, tallies))} fall short. Each row gives the counts of the "
        "one that misleads in the most studies."
    )
    yield _shortfalls(tallies)
    yield "### What the notes catch, and what they cost"
    yield (
        "Each row adds up a method's intervals and tests over all settings. Most settings are hard on purpose, so real "
        "studies draw fewer notes. The last column is the worst single figure."
    )
    yield _notes(tallies)
    for kind in SETTINGS:
        yield f"### {_TITLES[kind]}"
        yield _grid(kind, [one for one in tallies if one.kind == kind])
    yield "### Left out"
    yield "\n".join(f"- `{name}`. {reason}" for name, reason in EXCUSED.items())


def _least_to_fail(studies: int) -> int:
    return next(wrong for wrong in range(studies + 1) if is_too_many(wrong, studies))


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])


def _method(name: str) -> str:
    method, comma, variant = name.partition(", ")
    label = f"`{method}`{comma}{variant}"
    return f"{label} †" if method in SLOW else label


def _percent(count: int, whole: int, decimals: int = 1) -> str:
    return f"{100 * count / whole:.{decimals}f}" if whole else "–"


def _results(shortfall: Shortfall) -> str:
    named = []
    for method, measures in shortfall.measures.items():
        named.append(f"{_method(method)}: {', '.join(measures).replace('_', ' ')}")
    listed = "; ".join(named)
    return f"The tests of {listed}" if shortfall.is_test else listed


def _shortfalls(tallies: Sequence[Tally]) -> str:
    rows = []
    for shortfall in KNOWN:
        short = [one for one in tallies if shortfall.covers(one) and falls_short(one)]
        if not short:
            continue
        worst = max(short, key=lambda one: one.share(one.wrong_unnoted))
        rows.append(
            [
                f"{_TITLES[shortfall.kind]}, *{shortfall.setting}*",
                _results(shortfall),
                f"{worst.wrong_unnoted:,} of {worst.unnoted:,}",
                _percent(worst.wrong_unnoted, worst.given),
                shortfall.reason,
            ]
        )
    return _table(["Setting", "Result", "Wrong, of the unnoted", "Wrong and unnoted, % of all", "Why"], rows)


def _notes(tallies: Sequence[Tally]) -> str:
    heads = [
        "Method",
        "Noted, %",
        "Needless, % of notes",
        "Wrong, % of the noted",
        "Wrong, % of the unnoted",
        "Wrong and unnoted, % of all, at worst",
    ]
    rows = [["**All**", *_note_figures(tallies)]]
    for name in sorted({one.method for one in tallies}):
        rows.append([_method(name), *_note_figures([one for one in tallies if one.method == name])])
    return _table(heads, rows)


def _note_figures(tallies: Sequence[Tally]) -> list[str]:
    given = sum(one.given for one in tallies)
    noted = sum(one.noted for one in tallies)
    wrong = sum(one.wrong for one in tallies)
    wrong_unnoted = sum(one.wrong_unnoted for one in tallies)
    worst = max(tallies, key=lambda one: one.share(one.wrong_unnoted))
    return [
        _percent(noted, given, 0),
        _percent(sum(map(needless_notes, tallies)), noted, 0),
        _percent(wrong - wrong_unnoted, noted),
        _percent(wrong_unnoted, given - noted),
        _percent(worst.wrong_unnoted, worst.given),
    ]


def _grid(kind: Kind, tallies: Sequence[Tally]) -> str:
    settings = SETTINGS[kind]
    rows = [["", *(_described(kind, setting) for setting in settings)]]
    for is_test, title in ((False, "Coverage, %"), (True, "Size of the test, %")):
        own = [one for one in tallies if one.is_test == is_test and one.given]
        rows.append([f"**{title}**", *("" for _ in settings)])
        for name in sorted({one.method for one in own}):
            of_method = [one for one in own if one.method == name]
            cells = [_cell([one for one in of_method if one.setting == setting.name]) for setting in settings]
            rows.append([_method(name), *cells])
    return _table(["Method", *(setting.name for setting in settings)], rows)


def _described(kind: Kind, setting: Setting) -> str:
    said = [f"{setting.people:,} people", f"{setting.strata} strata", f"{setting.exposed:.0%} exposed"]
    if kind in ("risk", "rate"):
        said.append(f"risk {setting.risk:g}")
    if setting.sets:
        said.append(f"{setting.sets} sets")
    return ", ".join(said)


def _cell(tallies: Sequence[Tally]) -> str:
    """The worst figure among unnoted studies; and if any were noted, the worst among all, and the most noted."""
    if not tallies:
        return ""
    most_noted = max(one.share(one.noted) for one in tallies)
    if most_noted < 0.005:
        return _among_unnoted(tallies)
    overall = _figure(max(one.share(one.wrong) for one in tallies), tallies[0].is_test)
    return f"{_among_unnoted(tallies)} ({overall}, {100 * most_noted:.0f})"


def _among_unnoted(tallies: Sequence[Tally]) -> str:
    short = [one for one in tallies if falls_short(one)]
    shown = short or [one for one in tallies if one.unnoted >= _FEWEST_TO_SHOW]
    if not shown:
        return "–"
    figure = _figure(max(one.wrong_among_unnoted for one in shown), tallies[0].is_test)
    return f"**{figure}**" if short else figure


def _figure(wrong: float, is_test: bool) -> str:
    """A test's size, or an interval's coverage."""
    return f"{100 * (wrong if is_test else 1 - wrong):.1f}"
