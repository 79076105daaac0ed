"""Sets aside what a later release added to the results of an unchanged plan, so that the rest can be compared.

What a change in the data could explain, such as a new group, level or stratum, is not set aside, and so differs.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, cast

from epispec.cli.tools.compare.provenance import is_same_data
from epispec.cli.tools.compare.rows import address_of, agree, moved, paired
from epispec.common.text import printable, quoted
from epispec.results.document import Document, FlowLine, Row, StoredColumn, StoredTable, TableLine

FLOW_FIGURES = ("remaining", "people", "events", "person_time")
# An estimate that is null in the first field of one of these never had that part. Any other null is a result.
_OPTIONAL_PARTS = (
    ("interval", "lower", "upper", "confidence"),
    ("test", "statistic", "df", "df2", "p_value"),
    ("se",),
    ("unit",),
    ("standard",),
)


class Additions:
    """`rest` is the later results less what their release added, and `found` has a line for each thing added."""

    def __init__(self, earlier: Document, later: Document, tolerance: float) -> None:
        self._earlier = earlier
        self._tolerance = tolerance
        self._is_same_data = is_same_data(earlier["provenance"], later["provenance"])
        self.found: list[str] = []
        self.rest = later.copy()
        self.rest["flow"] = self._flow_figures(self._flow_lines(later["flow"]))
        self.rest["tables"] = self._tables(later["tables"])
        self.rest["results"] = self._rows(later["results"])

    def _rows(self, later: Sequence[Row]) -> list[Row]:
        kept, extra = [], []
        moved_entries = set()
        for address, (before, after) in paired(self._earlier["results"], later, self._tolerance):
            if before and after:
                kept.append(self._without_new_parts(before, after))
                if moved(before, kept[-1], self._tolerance):
                    moved_entries.add(address.id)
            elif after:
                extra.append(after)
        known: dict[object, set[object]] = {}
        for row in self._earlier["results"]:
            for role, label in _labels_from_data(row, moved_entries):
                known.setdefault(role, set()).add(label)
        for row in extra:
            labels = _labels_from_data(row, moved_entries)
            has_new_label = any(role in known and label not in known[role] for role, label in labels)
            if has_new_label and not self._is_same_data:
                kept.append(row)
            else:
                self.found.append(f"the row {address_of(row)}")
        return kept

    def _without_new_parts(self, before: Mapping[str, Any], after: Row) -> Row:
        """A later release may give an interval or a test to an estimate that had none."""
        if before["estimate"] is None:
            return after
        filled = []
        for part in _OPTIONAL_PARTS:
            if before[part[0]] is None and after.get(part[0]) is not None:
                filled += [field for field in part if before[field] is None and after.get(field) is not None]
        if filled:
            self.found.append(f"{', '.join(filled)} in the row {address_of(after)}")
        return cast(Row, after | dict.fromkeys(filled))

    def _flow_lines(self, later: Sequence[FlowLine]) -> list[FlowLine]:
        known = {line["step"] for line in self._earlier["flow"]}
        # A line that was only renamed is no addition.
        surplus = len(later) - len(self._earlier["flow"])
        kept: list[FlowLine] = []
        for line in later:
            if surplus > 0 and line["step"] not in known and kept and _removes_nobody(line, kept[-1]):
                surplus -= 1
                self.found.append(f"the line {quoted(line['step'])} of the flow table, which removes nobody")
            else:
                kept.append(line)
        return kept

    def _flow_figures(self, later: list[FlowLine]) -> list[FlowLine]:
        filled = []
        for name in FLOW_FIGURES:
            if not _has_figure(self._earlier["flow"], name) and _has_figure(later, name):
                filled.append(name)
                self.found.append(f"{name} in the flow table")
        return [cast(FlowLine, line | dict.fromkeys(filled)) for line in later]

    def _tables(self, later: Sequence[StoredTable]) -> list[StoredTable]:
        earlier = {table["id"]: table for table in self._earlier["tables"]}
        kept = []
        for table in later:
            if before := earlier.get(table["id"]):
                kept.append(self._without_new_lines(before, self._without_new_columns(before, table)))
            elif has_counterpart(table, self._earlier["tables"], self._tolerance):
                kept.append(table)
            else:
                self.found.append(f"the table {printable(table['id'])}")
        return kept

    def _without_new_columns(self, before: StoredTable, after: StoredTable) -> StoredTable:
        positions = _positions(before["columns"], after["columns"])
        if positions is None:
            return after
        added = [column for i, column in enumerate(after["columns"]) if i not in positions]
        # A new level brings the same figures again, under a heading of its own.
        headings = {column["heading"] for column in before["columns"]}
        labels = {column["label"] for column in before["columns"]}
        has_new_level = any(column["heading"] not in headings and column["label"] in labels for column in added)
        if has_new_level and not self._is_same_data:
            return after
        for column in added:
            name = quoted(f"{column['heading']} {column['label']}".strip())
            self.found.append(f"the column {name} of the table {printable(after['id'])}")
        table = after.copy()
        table["columns"] = [after["columns"][i] for i in positions]
        table["rows"] = [[line[i] for i in positions] for line in after["rows"]]
        return table

    def _without_new_lines(self, before: StoredTable, after: StoredTable) -> StoredTable:
        kept: list[TableLine] = []
        added = []
        for line in after["rows"]:
            if len(kept) < len(before["rows"]) and agree(before["rows"][len(kept)], line, self._tolerance):
                kept.append(line)
            else:
                added.append(line)
        if not added or len(kept) < len(before["rows"]):
            return after
        if not self._is_same_data and _has_new_stratum(before, added, self._earlier["study"]["labels"]):
            return after
        self.found.append(f"{len(added):,} of the rows of the table {printable(after['id'])}")
        table = after.copy()
        table["rows"] = kept
        return table


def has_counterpart(table: StoredTable, others: Sequence[StoredTable], tolerance: float) -> bool:
    """A table of counts that entries share takes its id from the first, so reordering them changes the id."""
    for other in others:
        if other["id"] == table["id"]:
            return True
        if other["name"] == table["name"] == "counts" and agree(table["rows"], other["rows"], tolerance):
            return True
    return False


def _labels_from_data(row: Row, moved_entries: Collection[str]) -> Iterator[tuple[object, object]]:
    """Each label of a row that the data decides, after its role: such as an entry's group, or its level."""
    address = address_of(row)
    if address.by:
        yield (address.id, "group"), address.by
    for level in (row["level"], row["reference"]):
        if level is not None:
            yield (address.id, "level"), level
    if address.stratum:
        stratifiers = tuple(name for name, _ in address.stratum)
        yield (address.id, "stratum", stratifiers), (address.by, address.stratum)
    # A term can be a covariate's new value, but that would have moved the entry's other figures too.
    if address.term is not None and address.id in moved_entries:
        yield (address.id, "term", address.measure), address.term


def _removes_nobody(line: FlowLine, previous: FlowLine) -> bool:
    """Follow-up can cut off time and events without removing a row."""
    return line["removed"] == 0 and all(line.get(name) == previous.get(name) for name in FLOW_FIGURES)


def _has_figure(flow: Sequence[FlowLine], name: str) -> bool:
    return any(line.get(name) is not None or name in line.get("suppressed", ()) for line in flow)


def _positions(wanted: Sequence[StoredColumn], among: Sequence[StoredColumn]) -> list[int] | None:
    """Where each wanted column is, by its heading and label. None if one is not there."""
    free = {i: (column["heading"], column["label"]) for i, column in enumerate(among)}
    positions = []
    for column in wanted:
        position = next((i for i, name in free.items() if name == (column["heading"], column["label"])), None)
        if position is None:
            return None
        del free[position]
        positions.append(position)
    return positions


def _has_new_stratum(table: StoredTable, lines: Sequence[TableLine], variables: Collection[str]) -> bool:
    """Whether any of `lines` is for values of the study's variables that the table has no line for."""
    keys = [i for i, column in enumerate(table["columns"]) if column["kind"] == "key" and column["label"] in variables]
    if not keys:
        return False
    known = {tuple(line[i] for i in keys) for line in table["rows"]}
    return any(tuple(line[i] for i in keys) not in known for line in lines)
