"""Which tables of counts the report shows: none that repeats another, and none with a line for each matched set."""

from collections.abc import Iterator

from epispec.common.text import listing
from epispec.report.sections.counts import key_count
from epispec.report.view import View, joined
from epispec.results.document import StoredEntry, StoredTable

# A column with more values than this, in a Cox model's `baseline_by`, is taken to name sets of people.
_MOST_VALUES = 30
_BY = ", by "


def _subject(table: StoredTable) -> str:
    """Such as "Counts for stroke"."""
    return table["title"].partition(_BY)[0]


def _has_sets(table: StoredTable, entry: StoredEntry) -> bool:
    if "hazard_ratio" not in entry["measures"]:
        return False
    for place, column in enumerate(table["columns"][: key_count(table)]):
        is_added = column["label"] not in (*entry["by"], *entry["strata"])
        if is_added and len({line[place] for line in table["rows"]}) > _MOST_VALUES:
            return True
    return False


def _over_strata(table: StoredTable) -> StoredTable:
    """Its totals, as a table of their own. A line of totals holds its group's labels and then the figures."""
    keys, totals = key_count(table), table["totals"]
    groups = len(totals[0]) - (len(table["columns"]) - keys)
    columns = table["columns"][:groups] + table["columns"][keys:]
    return {**table, "columns": columns, "rows": totals, "row_count": len(totals), "totals": []}


def _without_sets(view: View, table: StoredTable, entry: StoredEntry) -> StoredTable:
    by = [view.label(name) for name in entry["by"]]
    if any(column["heading"] for column in table["columns"]):
        by.append(view.exposure_label(entry))
    strata = view.labels(column["label"] for column in table["columns"][len(entry["by"]) : key_count(table)])
    caption = joined(table["caption"], f"Those for each {strata} are in results.json.", by=" ")
    return {**_over_strata(table), "title": joined(_subject(table), listing(by), by=_BY), "caption": caption}


def _is_in_flow(view: View, table: StoredTable) -> bool:
    """Whether it has only the figures of the flow table's last line."""
    labels = [column["label"] for column in table["columns"]]
    is_divided = key_count(table) or any(column["heading"] for column in table["columns"])
    if is_divided or not view.document["flow"]:
        return False
    last, unit = view.document["flow"][-1], view.document["study"]["time_unit"]
    in_flow = {"Cases": last["events"], "People": last["people"], f"Person-{unit}": last["person_time"]}
    figures = [in_flow.get(label) for label in labels]
    return None not in figures and table["rows"] == [figures]


def _study_tables(view: View) -> Iterator[StoredTable]:
    """The study's own table of counts, by its strata and over them."""
    for table in view.document["tables"]:
        if table["entry"] is None and table["name"] == "counts":
            yield table
            if table["totals"]:
                yield _over_strata(table)


def _is_repeat(view: View, table: StoredTable) -> bool:
    """Whether the section on the study population has these figures, for this outcome."""
    earlier = [one for one in _study_tables(view) if _subject(one) == _subject(table)]
    is_alike = any((one["columns"], one["rows"]) == (table["columns"], table["rows"]) for one in earlier)
    return is_alike or (bool(earlier) and _is_in_flow(view, table))


def shown_counts(view: View, table: StoredTable, entry: StoredEntry | None) -> StoredTable | None:
    """An entry's table of counts, or with None the study's own, as it is to be shown. None if it is not."""
    if entry is None:
        return None if _is_in_flow(view, table) else table
    if table["totals"] and _has_sets(table, entry):
        table = _without_sets(view, table, entry)
    # Once it is rounded or withheld, a subset's table may look like the study's and still be another.
    may_differ = bool(entry["where"]) and view.is_screened()
    return None if _is_repeat(view, table) and not may_differ else table
