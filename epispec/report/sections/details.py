"""Tables for whatever rows an entry gives, laid out from the rows alone."""

from collections.abc import Iterator, Sequence

from epispec.common.text import capital
from epispec.core.notes import TEST_DIGITS
from epispec.report import numbers
from epispec.report.numbers import number
from epispec.report.sections.sentences import lead_measure
from epispec.report.sheet import SHOWN_ROWS, Cell, Head, Sheet, p_cell, with_confidence
from epispec.report.view import WITHHELD, Info, Row, View, distinct, is_cut, is_test, is_withheld, name_of

_TESTS = {
    "breslow_day": "Breslow-Day",
    "mantel_haenszel": "Mantel-Haenszel",
    "mid_p": "Mid-P",
    "mantel_extension": "Mantel extension",
}
_LEVEL_COLUMNS = 4
_GRID_GROUPS = 3


def test_name(name: str | None) -> str:
    return _TESTS.get(name or "", capital((name or "").replace("_", " ")))


class _Keys:
    """The columns that tell rows apart: their group, stratum, level and term, where they have them."""

    def __init__(self, view: View, entry: Info, rows: Sequence[Row], with_level: bool = True) -> None:
        self._view = view
        self._variables = list(
            dict.fromkeys((field, name) for row in rows for field in ("by", "stratum") for name in row[field] or ())
        )
        self._level = with_level and any(row["level"] is not None for row in rows)
        self._term = any(row["term"] is not None for row in rows)
        labels = [view.label(name) for _, name in self._variables]
        labels += [view.exposure_label(entry)] * self._level + ["For"] * self._term
        self.heads = [Head(capital(label), kind="key") for label in labels]

    def of(self, row: Row) -> tuple[str, ...]:
        labels = [(row[field] or {}).get(name, "All") for field, name in self._variables]
        labels += [self._view.comparison(row) or "All"] * self._level
        return (*labels, *[self._view.label(row["term"]) if row["term"] else ""] * self._term)


def _without_repeats(key: Sequence[str], before: Sequence[str]) -> list[str]:
    """Leading labels that repeat the row above are left blank, but never the last."""
    same = next((i for i, (one, other) in enumerate(zip(key[:-1], before, strict=False)) if one != other), None)
    blank = min(len(key) - 1, len(before)) if same is None else same
    return [""] * max(blank, 0) + list(key[max(blank, 0) :])


def _statistic(row: Row) -> list[Cell]:
    df = [
        numbers.fixed(number(value), 0 if float(value).is_integer() else 1)
        for value in (row["df"], row["df2"])
        if value is not None
    ]
    return [Cell(numbers.fixed(number(row["statistic"]), 2, TEST_DIGITS if is_cut(row) else None)), Cell(", ".join(df))]


def _tests(view: View, entry: Info, rows: Sequence[Row]) -> Sheet:
    keys = _Keys(view, entry, rows)
    statistic = "F" if any(row["df2"] is not None for row in rows) else "χ²"
    heads = [
        *keys.heads,
        Head("Measure", kind="key"),
        Head("Test", kind="text"),
        Head(statistic),
        Head("df"),
        Head("p"),
    ]
    sheet, before = Sheet(f"{view.title(entry)}: tests", heads), tuple[str, ...]()
    for row in rows[:SHOWN_ROWS]:
        key = (*keys.of(row), capital(view.measure(row)["label"]))
        p = Cell(WITHHELD if is_withheld(row) else numbers.p_value(row["p_value"]), marks=sheet.marks(row["notes"]))
        sheet.add([*_without_repeats(key, before), test_name(row["test"]), *_statistic(row), p])
        before = key
    sheet.cut_short(min(len(rows), SHOWN_ROWS), len(rows))
    return sheet


def _long(view: View, entry: Info, rows: Sequence[Row]) -> Sheet:
    """A line for each row."""
    keys, confidence = _Keys(view, entry, rows), view.common_confidence(rows)
    tested = any(row["p_value"] is not None for row in rows)
    term = keys.heads[-1:] if any(row["term"] is not None for row in rows) else []
    split = len(keys.heads) - len(term)
    heads = [*keys.heads[:split], Head("Measure", kind="key"), *term, Head(with_confidence("Estimate", confidence))]
    sheet, before = Sheet(view.title(entry), heads + [Head("p")] * tested), tuple[str, ...]()
    for row in rows[:SHOWN_ROWS]:
        own = keys.of(row)
        key = (*own[:split], view.heading(view.measure(row)))
        sheet.add(
            [
                *_without_repeats(key, before),
                *own[split:],
                sheet.estimate(view, row, confidence),
                *[p_cell(row)] * tested,
            ]
        )
        before = key
    sheet.cut_short(min(len(rows), SHOWN_ROWS), len(rows))
    return sheet


def _wide(view: View, entry: Info, rows: Sequence[Row], title: str) -> Sheet:
    """A column for each measure, or for each level where there is one measure."""
    measures, levels = distinct(rows, "measure"), distinct(rows, "level")
    across = len(measures) == 1 and 1 < len(levels) <= _LEVEL_COLUMNS and rows[0]["reference"] is None
    field, keys = "level" if across else "measure", _Keys(view, entry, rows, with_level=not across and len(levels) > 1)
    confidence = view.common_confidence(rows[:1000])
    lines: dict[tuple[str, ...], dict[str, Row]] = {}
    for row in rows:
        lines.setdefault(keys.of(row), {})[row[field]] = row
    if across:
        heads = [Head(level, capital(view.exposure_label(entry))) for level in levels]
        title = f"{title}. {with_confidence(view.heading(view.measure(rows[0])), confidence)}"
    else:
        heads = [Head(view.heading(entry["measures"][name])) for name in measures]
        subject = "comparisons" if rows[0]["reference"] is not None else "estimates"
        if len(levels) == 1 and levels[0] is not None:
            subject = f"{view.exposure_label(entry)} {view.comparison(rows[0])}"
        title = f"{title}: {with_confidence(subject, confidence)}"
    # One column of p-values will do only if a line's measures share their test.
    found = [{row["p_value"] for row in line.values() if row["test"]} for line in lines.values()]
    tested = any(found) and all(len(p_values) <= 1 for p_values in found)
    sheet, before = Sheet(title, [*keys.heads, *heads, *[Head("p")] * tested]), tuple[str, ...]()
    for key, line in list(lines.items())[:SHOWN_ROWS]:
        cells = [sheet.estimate(view, line.get(name), confidence) for name in (levels if across else measures)]
        p = p_cell(next((row for row in line.values() if row["test"]), None))
        sheet.add([*_without_repeats(key, before), *cells, *[p] * tested])
        before = key
    sheet.cut_short(min(len(lines), SHOWN_ROWS), len(lines))
    return sheet


def is_grid(table: Info) -> bool:
    return any(column["kind"] == "result" for column in table["columns"])


def _grid(view: View, entry: Info, table: Info) -> Iterator[Sheet]:
    groups: dict[str, dict[object, Row]] = {}
    for row in view.rows(entry):
        groups.setdefault(name_of(row["by"]), {})[row["measure"], row["level"], row["term"]] = row
    confidence = view.confidence_of(entry)
    heads = [
        Head(one["label"], one["heading"], "key" if one["kind"] == "key" else "number") for one in table["columns"]
    ]
    for group, found in list(groups.items())[:_GRID_GROUPS]:
        sheet = Sheet(with_confidence(table["title"] + f": {group}" * bool(group), confidence), heads, table["caption"])
        for line in table["rows"]:
            rows = [
                cell if isinstance(cell, str) else found.get((cell["measure"], cell["level"], cell["term"]))
                for cell in line
            ]
            sheet.add([one if isinstance(one, str) else sheet.estimate(view, one, confidence) for one in rows])
        yield sheet


def entry_sheets(view: View, entry: Info) -> Iterator[Sheet]:
    """For the rows that the main results have not shown already."""
    rows = [row for row in view.rows(entry) if not view.measure(row)["beside"] and not view.is_repeat(row)]
    grids = [table for table in view.document["tables"] if table["entry"] == entry["id"] and is_grid(table)]
    for table in grids:
        yield from _grid(view, entry, table)
    if not entry["by"]:
        placed = [cell for table in grids for line in table["rows"] for cell in line]
        rows = [row for row in rows if {key: row[key] for key in ("measure", "level", "term")} not in placed]

    if not entry["by"] or all(row["measure"] == lead_measure(entry) and row["term"] is None for row in rows):
        rows = [row for row in rows if not view.is_main(row)]
    tests = [row for row in rows if is_test(row)]
    apart = set(map(id, tests))
    rows = [row for row in rows if id(row) not in apart]
    if single := [row for row in rows if row["by"] is None and row["stratum"] is None]:
        yield _long(view, entry, single)
    repeated = [row for row in rows if row["by"] is not None or row["stratum"] is not None]
    for is_comparison in (False, True):
        if same := [row for row in repeated if (row["reference"] is not None) == is_comparison]:
            yield _wide(view, entry, same, view.title(entry))
    if tests:
        yield _tests(view, entry, tests)
