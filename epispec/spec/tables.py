"""The tables that a spec names: its data, the tables joined to that, its population and its standards."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from epispec.common.text import plural, quoted
from epispec.errors import SpecError
from epispec.spec.expressions import parse_expression
from epispec.spec.model import Data, Database, Join, Long, Population, Reading, Standard, Variable
from epispec.spec.nodes import Node, Word
from epispec.spec.sections import columns, in_order, one_of, refuse_repeats, variable, years_in
from epispec.spec.summaries import parse_summary


def _columns_at(node: Node, key: str) -> tuple[Word, ...]:
    return columns(node.at(key)) if node.get(key) else ()


def _labelled_sheets(node: Node) -> dict[Word, Word]:
    sheets = node.get("sheet")
    if sheets is None or not isinstance(sheets.value, dict):
        return {}
    if len(node.words_at("file")) != 1 or isinstance(node.at("file").value, dict):
        raise SpecError.at(sheets.place, "sheets with labels are those of one workbook.", "Give one path under file.")
    if not node.get("file_column"):
        fix = "Name the column that is to hold them, as in file_column: sex."
        raise SpecError.at(sheets.place, 'the sheets have labels, but the key "file_column" is missing.', fix)
    refuse_repeats((sheet.word() for _, sheet in sheets.pairs()), "Its rows would count twice.")
    return {label: sheet.word() for label, sheet in sheets.pairs()}


def _files(node: Node) -> tuple[tuple[Word, ...], tuple[Word, ...]]:
    """The paths, and their labels if they have any."""
    files, column = node.get("file"), node.get("file_column")
    if files is None or not isinstance(files.value, dict):
        if column:
            fix = "Give each file one, as in file: {North: north.csv, South: south.csv}."
            raise SpecError.at(column.place, "file_column holds the files' labels, but they have none.", fix)
        return node.words_at("file"), ()
    if column is None:
        fix = "Name the column that is to hold them, as in file_column: area."
        raise SpecError.at(files.place, 'the files have labels, but the key "file_column" is missing.', fix)
    return tuple(path.word() for _, path in files.pairs()), tuple(label for label, _ in files.pairs())


def _header_rows(node: Node | None) -> tuple[int, ...]:
    if node is None:
        return ()
    lines = node.value if isinstance(node.value, list) else [node]
    for above, below in pairwise(lines):
        if below.value < above.value:
            raise SpecError.at(below.place, f"the lines must rise, but {below.text} follows {above.text}.")
    return tuple(int(line.value) for line in lines)


def _rename(node: Node | None) -> dict[Word, Word | int]:
    """A whole number is a position. In quotes, it is a name."""
    if node is None:
        return {}
    renamed: dict[Word, Word | int] = {}
    for name, old in node.pairs():
        if isinstance(old.value, int) and old.value < 1:
            raise SpecError.at(old.place, f"there is no position {old.text}.", "The first column is 1.")
        renamed[name] = old.value if isinstance(old.value, int) else old.word()
    refuse_repeats((old.word() for _, old in node.pairs()), "A column can have one new name.")
    return renamed


def _long(node: Node | None, header_lines: int) -> Long | None:
    if node is None:
        return None
    keep, moved, names = (_columns_at(node, key) for key in ("keep", "columns", "names"))
    values = node.at("values").word()
    if not node.get("keep") and not moved:
        fix = "Name the columns that stay under keep, or those that become rows under columns."
        raise SpecError.at(node.place, "long does not say which columns become rows.", fix)
    if len(names) != max(header_lines, 1):
        message = f"the header has {plural(max(header_lines, 1), 'line')}, but names has {len(names)}."
        raise SpecError.at(node.at("names").place, message, "Give one name for each line under header_row.")
    refuse_repeats((*keep, *moved), "A column either stays or becomes rows.")
    refuse_repeats((*keep, *names, values), "Each column of the long table needs its own name.")
    return Long(node.place, keep, moved, names, values)


def _own_variables(node: Node | None) -> dict[str, Variable]:
    if node is None:
        return {}
    return in_order({name: variable(one, name) for name, one in node.pairs()}, node.place)


def reading(node: Node, folder: Path, located: bool = True) -> Reading:
    one_of(node, ("file", "table", "database"), required=located)
    table, na, given_names = node.get("table"), node.get("na"), node.get("columns")
    names = columns(given_names) if given_names and isinstance(given_names.value, list) else ()
    if node.get("decimal") and node.value_at("decimal") == node.value_at("thousands"):
        raise SpecError.at(node.at("thousands").place, "decimal and thousands cannot be the same mark.")
    by_column = na is not None and isinstance(na.value, dict)
    sheets = _labelled_sheets(node)
    files, file_labels = (node.words_at("file") * len(sheets), tuple(sheets)) if sheets else _files(node)
    header_rows = _header_rows(node.get("header_row"))
    return Reading(
        place=node.place,
        folder=folder,
        files=files,
        file_labels=file_labels,
        file_column=node.word_at("file_column"),
        table=Word(table.text, table.place) if table else None,
        database=_database(node.get("database")),
        sheet=None if sheets else node.word_at("sheet"),
        sheets=tuple(sheets.values()),
        object=node.word_at("object"),
        encoding=node.word_at("encoding"),
        delimiter=_delimiter(node.get("delimiter")),
        header_row=header_rows[-1] if header_rows else None,
        upper_header_rows=header_rows[:-1],
        columns=names,
        rename=_rename(node.get("rename")),
        fill_down=_columns_at(node, "fill_down"),
        zero=node.words_at("zero"),
        long=_long(node.get("long"), len(header_rows)),
        na=na.words() if na and not by_column else None,
        column_na={column: texts.words() for column, texts in na.pairs()} if na and by_column else {},
        decimal=node.value_at("decimal"),
        thousands=node.value_at("thousands"),
        date_format=node.word_at("date_format"),
        time_zone=node.word_at("time_zone"),
        total_rows=node.value_at("total_rows", "detect"),
        variables=_own_variables(node.get("variables")),
        where=parse_expression(node.at("where").word()) if node.get("where") else None,
    )


def _database(node: Node | None) -> Database | None:
    if node is None:
        return None
    engine = node.value_at("engine", "postgres")
    if engine == "postgres" and not node.get("url_env"):
        raise SpecError.at(
            node.place, 'the key "url_env" is missing.', "Name the environment variable that holds the database's URL."
        )
    return Database(engine, node.at("table").word(), node.word_at("url_env"))


def _delimiter(node: Node | None) -> Word | None:
    if node is None:
        return None
    mark = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}.get(node.text.lower(), node.text)
    if len(mark) != 1 or mark in '"\r\n' or not mark.isascii():
        raise SpecError.at(node.place, f"{quoted(mark)} cannot be a delimiter.", 'Give one character, such as ";".')
    return Word(mark, node.place)


def _keys(node: Node) -> tuple[Word, ...]:
    if not (on := columns(node.at("on"))):
        raise SpecError.at(node.at("on").place, "on needs at least one column.", "Name those that both tables have.")
    return on


def _join(node: Node, folder: Path, zone: Word | None) -> Join:
    own = reading(node, folder)
    summaries = node.at("summarize").pairs() if node.get("summarize") else ()
    return Join(
        replace(own, time_zone=own.time_zone or zone),
        on=_keys(node),
        summarize={name: parse_summary(text.word()) for name, text in summaries},
        unmatched=node.value_at("unmatched", "keep"),
    )


def data(node: Node, folder: Path, located: bool) -> Data:
    joins = node.at("join").value if node.get("join") else ()
    return Data(
        reading(node, folder, located),
        count=node.word_at("count"),
        missing=node.value_at("missing", "exclude"),
        case_sensitive=node.value_at("case_sensitive", False),
        joins=tuple(_join(one, folder, node.word_at("time_zone")) for one in joins),
    )


def population(node: Node, folder: Path) -> Population:
    on, size, sum_over = columns(node.at("on")), node.at("size").word(), _columns_at(node, "sum_over")
    refuse_repeats((*on, *sum_over, size), "A column has one part: in on, in sum_over, or as the size.")
    duration = years_in(node.at("duration")) if node.get("duration") else None
    if duration == 0:
        raise SpecError.at(node.at("duration").place, "the duration is zero.", "Give the years that the events span.")
    return Population(reading(node, folder), on, size, duration, sum_over, node.value_at("absent", "error"))


def standard(node: Node, name: Word, folder: Path) -> Standard:
    form = one_of(node, ("weights", "level", "file", "table"))
    label = node.text_at("label")
    if form in ("weights", "level"):
        for key, _ in node.pairs():
            if key not in (form, "label"):
                raise SpecError.at(key.place, f"{key} belongs to a standard in a file or table.", "Remove it.")
    if form == "level":
        return Standard(name, label, level=node.at("level").word())
    if form == "weights":
        weights = {key: float(weight.value) for key, weight in node.at("weights").pairs()}
        if not any(weights.values()):
            raise SpecError.at(node.at("weights").place, "all the weights are zero.")
        return Standard(name, label, weights=weights)
    return _standard_in_table(node, name, label, folder)


def _standard_in_table(node: Node, name: Word, label: str, folder: Path) -> Standard:
    if not any(key in node.value for key in ("weight", "rate", "cases")):
        fix = "For a population, add weight: its column. For reference rates, add {rate, per} or {cases, person_time}."
        raise SpecError.at(node.place, "the standard does not say which column holds its figures.", fix)
    one_of(node, ("rate", "cases"), required=False)
    columns = node.get("columns")
    renamed = columns if columns and isinstance(columns.value, dict) else None
    return Standard(
        name,
        label,
        reading=reading(node, folder),
        weight=node.word_at("weight"),
        rate=node.word_at("rate"),
        per=float(node.value_at("per", 1)),
        cases=node.word_at("cases"),
        person_time=node.word_at("person_time"),
        time_unit=node.value_at("time_unit", "years"),
        columns={key: column.word() for key, column in renamed.pairs()} if renamed else {},
    )
