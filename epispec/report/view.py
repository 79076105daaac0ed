"""The results document, indexed for the report, with its numbers and names put into words."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from epispec.common.text import capital, listing
from epispec.core.notes import ESTIMATE_DIGITS, FEW_DIGITS
from epispec.report import numbers
from epispec.report.numbers import number
from epispec.results.outline import Document

Row = dict[str, Any]
Info = Mapping[str, Any]  # An item of the document's `entries`, or of one entry's `measures`.
WITHHELD = "withheld"
_SAMPLE = 2000
_LONG_LABEL = 40
_MORE_DECIMALS = 2


def is_withheld(row: Row) -> bool:
    return any(note["code"] == "suppressed" for note in row["notes"])


def is_test(row: Row) -> bool:
    """Whether it holds a test alone."""
    return bool(row["test"]) and row["estimate"] is None and row["interval"] is None


def is_cut(row: Row) -> bool:
    return any(note["code"] == FEW_DIGITS for note in row["notes"])


def name_of(key: Mapping[str, str] | None) -> str:
    return ", ".join((key or {}).values())


def distinct(rows: Iterable[Row], field: str) -> list[Any]:
    return list(dict.fromkeys(row[field] for row in rows))


class View:
    def __init__(self, document: Document) -> None:
        self.document: Mapping[str, Any] = document
        self.entries: dict[str, Info] = {entry["id"]: entry for entry in document["entries"]}
        self._rows: dict[str, list[Row]] = {name: [] for name in self.entries}
        self._by_measure: dict[tuple[str, str], list[Row]] = {}
        rows: list[Any] = document["results"]
        for row in rows:
            self._rows[row["id"]].append(row)
            self._by_measure.setdefault((row["id"], row["measure"]), []).append(row)
        levels = {name: {row["level"] for row in rows} - {None} for name, rows in self._rows.items()}
        self._single = {
            key
            for key, rows in self._by_measure.items()
            if len(levels[key[0]]) == 1 and any(row["level"] for row in rows)
        }
        self._decimals: dict[object, int] = {}
        titles = [entry["title"] for entry in self.entries.values()]
        self._titles = {
            name: entry["title"]
            if titles.count(entry["title"]) == 1 or name == entry["method"]
            else f"{entry['title']}: {name}"
            for name, entry in self.entries.items()
        }

    def rows(self, entry: Info, measure: str | None = None) -> list[Row]:
        return self._rows[entry["id"]] if measure is None else self._by_measure.get((entry["id"], measure), [])

    def main_entries(self) -> list[Info]:
        """Unadjusted ones first, so that crude stands beside adjusted."""
        main = [entry for entry in self.entries.values() if any(one["main"] for one in entry["measures"].values())]
        return sorted(main, key=lambda entry: bool(entry["adjusted_for"]))

    def companion(self, row: Row) -> Row | None:
        """The row that is shown beside this one, such as a risk difference's number needed to treat."""
        entry = self.entries[row["id"]]
        derived = (
            one
            for name, measure in entry["measures"].items()
            if measure["beside"] == row["measure"]
            for one in self.rows(entry, name)
        )
        return next(
            (one for one in derived if all(one[key] == row[key] for key in ("level", "stratum", "by", "term"))), None
        )

    def per_case(self, row: Row) -> str:
        """A difference in risk, as one case in so many people."""
        needed = self.companion(row)
        if needed is None or not math.isfinite(number(needed["estimate"])):
            return ""
        people = [numbers.fixed(np.ceil(number(needed[field]) - 1e-9), 0) for field in ("estimate", "lower", "upper")]
        limits = f" ({people[1]} to {people[2]})" if needed["lower"] is not None else ""
        return f"NNT {people[0]}{limits} for one case {'more' if number(row['estimate']) > 0 else 'fewer'}"

    def is_repeat(self, row: Row) -> bool:
        """Whether it is for all levels together, where there is only one to compare and that has its own row."""
        return row["level"] is None and (row["id"], row["measure"]) in self._single

    def is_main(self, row: Row) -> bool:
        return bool(self.measure(row)["main"]) and row["stratum"] is None

    def title(self, entry: Info) -> str:
        return str(self._titles[entry["id"]])

    def label(self, column: str) -> str:
        return str(self.document["study"]["labels"].get(column, column.replace("_", " ")))

    def unit_of_column(self, column: str) -> str:
        unit = self.document["study"]["units"].get(column)
        return f", {unit}" if unit else ""

    def labels(self, columns: Iterable[str]) -> str:
        return listing(map(self.label, columns))

    def measure(self, row: Row) -> Info:
        measure: Info = self.entries[row["id"]]["measures"][row["measure"]]
        return measure

    def unit(self, measure: Info) -> str:
        if measure["scale"] == "proportion":
            return "%" if measure["null"] is None else "percentage points"
        return str(measure["unit"] or "")

    def heading(self, measure: Info) -> str:
        unit = self.unit(measure)
        return capital(measure["label"]) + (f" {unit}" if unit.startswith("per ") else f", {unit}" if unit else "")

    def factor(self, measure: Info) -> float:
        return 100.0 if measure["scale"] == "proportion" else 1.0

    def _family(self, entry: Info, name: str) -> object:
        """Measures in one unit share their rounding: a rate and a difference of rates, crude and adjusted."""
        measure = entry["measures"][name]
        return (measure["scale"], measure["unit"], entry["outcome"]) if measure["scale"] != "number" else name

    def _places(self, row: Row) -> int:
        family = self._family(self.entries[row["id"]], row["measure"])
        if family not in self._decimals:
            kin = [
                rows
                for (name, measure), rows in self._by_measure.items()
                if self._family(self.entries[name], measure) == family
            ]
            sample = [one for rows in kin for one in rows[:: len(rows) // _SAMPLE + 1] if one["estimate"] is not None]
            main = [one for one in sample if self.is_main(one)] or sample
            levels = [one for one in main if self.measure(one)["null"] is None] or main
            factor = self.factor(self.measure(row))
            widths = [(number(one["upper"]) - number(one["lower"])) * factor for one in main]
            values = [number(one["estimate"]) * factor for one in levels]
            self._decimals[family] = min(numbers.decimals_for(values, widths, least=int(factor > 1)), 12)
        return self._decimals[family]

    def _own_places(self, row: Row) -> int:
        """One number of decimals for an estimate and its limits: its family's, or more if those hide too much."""
        measure, usual = self.measure(row), self._places(row)
        value, lower, upper = (number(row[field]) * self.factor(measure) for field in ("estimate", "lower", "upper"))
        # A limit must show on which side of zero it lies.
        figures = [(upper - lower) / 4, lower, upper, *[value] * (measure["null"] != 0 or row["lower"] is None)]
        return min(max(numbers.visible(one, usual) for one in figures), usual + _MORE_DECIMALS)

    def value(self, row: Row, field: str = "estimate") -> str:
        measure, value = self.measure(row), number(row[field])
        if is_withheld(row):
            return WITHHELD
        digits = ESTIMATE_DIGITS if is_cut(row) else None
        if measure["null"] == 1:
            return numbers.ratio(value, digits)
        if measure["scale"] == "count":
            return numbers.fixed(value, 0 if field == "estimate" else 1)
        show = numbers.difference if measure["null"] == 0 and field == "estimate" else numbers.fixed
        return show(value * self.factor(measure), self._own_places(row), digits)

    def limits(self, row: Row, suffix: str = "") -> str:
        return (
            "" if row["lower"] is None else f"{self.value(row, 'lower')}{suffix} to {self.value(row, 'upper')}{suffix}"
        )

    def confidence(self, row: Row) -> str:
        entry = self.entries[row["id"]]
        return self.confidence_of(entry)

    def confidence_of(self, entry: Info) -> str:
        return f"{'one-sided ' * (entry['alternative'] != 'two_sided')}{entry['confidence'] * 100:.10g}% CI"

    def common_confidence(self, rows: Sequence[Row]) -> str:
        """The commonest among the rows that have limits, for a column's heading."""
        found = [self.confidence(row) for row in rows if row["interval"]]
        return max(dict.fromkeys(found), key=found.count) if found else ""

    def with_unit(self, row: Row) -> str:
        unit = self.unit(self.measure(row)) if math.isfinite(number(row["estimate"])) else ""
        return f"{self.value(row)}{unit if unit == '%' else f' {unit}'}".strip()

    def interval(self, row: Row) -> str:
        limits = self.limits(row, "%" if self.unit(self.measure(row)) == "%" else "")
        return f"{self.confidence(row)} {limits}" if limits else "no interval"

    def in_full(self, row: Row) -> str:
        return self.with_unit(row) + (f" ({self.interval(row)})" if row["lower"] is not None else "")

    def comparison(self, row: Row) -> str:
        """The row's level, against its reference if it has one."""
        level = row["level"] or ""
        if not level or row["reference"] is None:
            return str(level)
        return f"{level} vs {row['reference'] if len(row['reference']) <= _LONG_LABEL else 'the reference'}"

    def exposure_label(self, entry: Info) -> str:
        return str(entry["exposure"]["label"]) if entry["exposure"] else ""

    def scope(self, entry: Info) -> str:
        """What an entry adjusts for and whom it takes, in a few words."""
        parts = [f"adjusted for {self.labels(entry['adjusted_for'])}"] if entry["adjusted_for"] else []
        parts += [f"describes {entry['population']}"] if entry["population"] else []
        return capital("; ".join(parts + ([f"where {entry['where']}"] if entry["where"] else [])))


def headline(view: View) -> str:
    """The design and the size of the study."""
    study = view.document["study"]
    parts = [f"{capital(study['design'])} study"] if study["design"] else []
    for step in view.document["flow"][-1:]:
        sizes = [("people", "people"), ("events", "cases"), ("person_time", f"person-{study['time_unit']}")]
        known = [f"{numbers.fixed(step[field], 0)} {noun}" for field, noun in sizes if step[field] is not None]
        parts += [listing(known)] if known else []
    return " · ".join(parts)
