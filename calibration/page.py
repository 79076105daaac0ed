"""Writes the tallies: all of them to results.csv, and each method's worst to docs/validation.md."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from calibration.inventory import EXCUSED
from calibration.settings import SETTINGS, Setting
from calibration.tally import NOMINAL, REPLICATES, SEED, SLOW_REPLICATES, Tally, error
from calibration.trials import SLOW
from epispec.core.measures import Kind

FOLDER = Path(__file__).parent
PAGE = FOLDER.parent / "docs/validation.md"
START, END = "<!-- Written by `make calibrate`, from here. -->", "<!-- To here. -->"
_TITLES: dict[Kind, str] = {"risk": "Risks", "rate": "Rates", "odds": "Case-control studies", "mean": "Means"}


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])


def _cell(tallies: Sequence[Tally]) -> str:
    if not tallies:
        return ""
    worst = max(tallies, key=lambda one: (one.is_poor, one.share(one.wrong), one.given))
    if not worst.given:
        return "none"
    wrong = worst.share(worst.wrong)
    figure = f"{100 * (wrong if worst.is_test else 1 - wrong):.1f}"
    lacking, warned = 1 - worst.given / worst.rows, worst.share(worst.warned)
    rest = f" ({100 * lacking:.0f}, {100 * warned:.0f})" if max(lacking, warned) >= 0.005 else ""
    return (f"**{figure}**" if worst.is_poor else figure) + rest


def _described(kind: Kind, setting: Setting) -> str:
    said = [f"{setting.people:,} people", f"{setting.strata} strata", f"{setting.exposed:.0%} exposed"]
    said += [f"risk {setting.risk:g}"] * (kind in ("risk", "rate"))
    return ", ".join(said + [f"{setting.sets} sets"] * bool(setting.sets))


def _blocks(tallies: Sequence[Tally]) -> Iterator[str]:
    yield (
        f"The seed is {SEED}. Each figure comes from {REPLICATES:,} studies, so near 95% or 5% its standard error is "
        f"{100 * error(NOMINAL, REPLICATES):.1f} points. Those marked † come from {SLOW_REPLICATES}, with a standard "
        f"error of {100 * error(NOMINAL, SLOW_REPLICATES):.1f}; `stratum_specific` counts every stratum of each. "
        f"Of {len(tallies):,} figures, {sum(one.is_poor for one in tallies)} fall short, and "
        f"{sum(bool(one.fault) for one in tallies)} fail the rule above."
    )
    for kind, settings in SETTINGS.items():
        yield f"### {_TITLES[kind]}"
        rows = [["", *(_described(kind, setting) for setting in settings)]]
        for is_test, title in ((False, "Coverage, %"), (True, "Size of the test, %")):
            own = [one for one in tallies if (one.kind, one.is_test) == (kind, is_test)]
            rows.append([f"**{title}**", *[""] * len(settings)])
            for name in sorted({one.method for one in own}):
                method, comma, variant = name.partition(", ")
                cells = [_cell([one for one in own if (one.method, one.setting) == (name, s.name)]) for s in settings]
                rows.append([f"`{method}`{comma}{variant}{' †' * (method in SLOW)}", *cells])
        yield _table(["Method", *(setting.name for setting in settings)], rows)
    yield "### Left out"
    yield "\n".join(f"- `{name}`. {reason}" for name, reason in EXCUSED.items())


def write(tallies: Sequence[Tally]) -> None:
    before, rest = PAGE.read_text("utf-8").split(START)
    text = before + "\n\n".join([START, *_blocks(tallies), END]) + rest.split(END)[1]
    PAGE.write_text(text, "utf-8", newline="\n")
    with (FOLDER / "results.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(asdict(tallies[0])), lineterminator="\n")
        writer.writeheader()
        writer.writerows(map(asdict, tallies))
