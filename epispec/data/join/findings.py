"""Notes on a join. Its one pass settles nearly all; a table is read again only to confirm a suspicion."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.common.text import listing, plural, quoted
from epispec.core.notes import Note
from epispec.core.severities import WARNING, Severity
from epispec.data import sql
from epispec.data.join.denominators import unused_denominators
from epispec.data.join.refusals import no_key_in_common
from epispec.data.join.results import Results
from epispec.data.join.stray_keys import stray_keys
from epispec.data.query.values.labelled import read_as_missing
from epispec.data.query.watches.time_zones import ZonedTimes
from epispec.errors import DataError

# Few of a cohort are in a table of deaths, and few of a register are in the cohort. Both at once is suspect.
_FEW = 0.1
_FIRST_ROWS = 100_000


def _count(results: Results, conditions: Sequence[str], first_rows: bool = False) -> list[int]:
    """Of the rows that meet each condition, in whichever table the conditions are about."""
    pairs = results.pairs
    table = f"(SELECT * FROM data LIMIT {_FIRST_ROWS}) AS first_rows" if first_rows else "data"
    select = f"SELECT {sql.select_list(map(sql.count_of, conditions))} FROM {table}"
    if pairs.is_of_table(*conditions):
        return list(results.engine.rows(pairs.on_table(select))[0])
    if pairs.is_of_left(*conditions):
        return list(results.engine.rows(pairs.on_left(select))[0])
    return list(results.engine.rows(pairs.on_pairs(results.left_rows, select))[0])


def _shares_by_key(results: Results) -> tuple[float, float]:
    """Whatever `where` says: the shares of the data's rows and of the table's whose key the other has."""
    totals, pairs = results.totals, results.pairs
    lone = totals["orphans"] + totals["keyless"]
    shares = totals["paired_rows"] / totals["rows"], 1 - lone / totals["pairs"] if totals["pairs"] else 0
    if max(shares) >= _FEW or (totals["pairs"] and not pairs.is_filtered):
        return shares
    values = sql.select_list(key.right.value for key in pairs.keys)
    alike = sql.all_of(f"own.out{i} = given.key{i}" for i in range(len(pairs.keys)))
    keys = ", ".join(f"key{i}" for i in range(len(pairs.keys)))
    given = f"SELECT {keys}, sum(copies) AS copies FROM {results.left_rows} AS alike GROUP BY {keys}"
    by_key = (
        f"SELECT copies, count(*) AS own_rows FROM ({pairs.on_table(f'SELECT {values} FROM data')}) AS own "
        f"LEFT JOIN ({given}) AS given ON {alike} GROUP BY {keys}, copies"
    )
    sums = ["sum(copies)", f"sum({sql.case([('copies IS NOT NULL', 'own_rows')])})", "sum(own_rows)"]
    selected = sql.select_list(f"CAST(coalesce({one}, 0) AS BIGINT)" for one in sums)
    [(paired_rows, paired_own, own_rows)] = results.engine.rows(f"SELECT {selected} FROM ({by_key}) AS by_key")
    if not own_rows:
        raise DataError(f"{results.name}: it has a header but no rows.")
    return paired_rows / totals["rows"], paired_own / own_rows


def _few_matches(results: Results) -> Iterator[Note]:
    of_data, of_table = _shares_by_key(results)
    if not of_data:
        raise no_key_in_common(results)
    where = results.join.reading.where
    if max(of_data, of_table) < _FEW:
        message = (
            f"Few rows of the data have their {listing(results.join.on)} in {results.name}, and few of its rows are "
            "in the data. Check that both write the key alike."
        )
        yield Note("few_matches", message, f"That is {of_data:.1%} of the data’s rows, and {of_table:.1%} of its own.")
    elif where and not results.totals["matches"]:
        yield Note("few_matches", f"No row of the data has a match in {results.name} where {where.text}. Check that.")


def _rows_not_used(results: Results) -> Iterator[Note]:
    totals, keys = results.totals, listing(results.join.on, "or")
    if totals["orphans"]:
        message = f"Rows of {results.name} whose {listing(results.join.on)} the data lacks were not used."
        among = " that where does not rule out" if results.pairs.is_filtered else ""
        yield Note("joined_rows_unused", message, f"That is {plural(totals['orphans'], 'row')}{among}.")
    if totals["keyless"]:
        message = f"Rows of {results.name} with a missing {keys} match nothing, and were not used."
        yield Note("joined_rows_unused", message, f"That is {plural(totals['keyless'], 'row')}.")
    if totals["undetermined"] and (where := results.join.reading.where):
        message = (
            f"The condition on {results.name} could not judge some rows, for a missing {listing(where.columns, 'or')}, "
            "so they did not match. Say in where what is meant for them, with IS NULL or IS NOT NULL."
        )
        yield Note("match_unknown", message, f"That is {plural(totals['undetermined'], 'row')}.")


def _total_rows(results: Results) -> Iterator[Note]:
    if results.join.reading.total_rows == "drop":
        yield Note("total_rows", f"Any rows of {results.name} with a label such as Total were not used.")
    if rows := results.totals["with_totals"]:
        message = (
            f"Rows of {results.name} with a label such as Total were added up with the others. If they are totals, "
            "they count twice: leave them out with where. If not, set total_rows: keep in the join."
        )
        yield Note("possible_total", message, f"That affects {plural(rows, 'key')}.")


def _values_skipped(results: Results) -> Iterator[Note]:
    for i, (name, summary) in enumerate(results.join.summarize.items()):
        if skipped := results.totals.get(f"skipped{i}"):
            message = f"{name} is {summary.text} over the matches that have a value, and some have none."
            if summary.function == "sum":
                message += " So it may be too low. If a missing value is 0, say so with coalesce."
            severity: Severity | None = WARNING if summary.function == "sum" else None
            yield Note("summary_incomplete", message, f"That is {plural(skipped, 'row')}.", severity=severity)


def _values_not_found(results: Results) -> Iterator[Note]:
    for i, test in enumerate(results.pairs.literals):
        tests = enumerate(zip(test.values, test.conditions, strict=True))
        unseen = {value: condition for k, (value, condition) in tests if not results.totals[f"seen{i}_{k}"]}
        for first_rows in (True, False):
            if unseen:
                counts = _count(results, list(unseen.values()), first_rows)
                unseen = {value: unseen[value] for value, count in zip(unseen, counts, strict=True) if not count}
        if unseen:
            message = f"The join of {results.name} compares {test.subject} with a value that no row has."
            detail = f"Not found: {listing(map(quoted, unseen))}."
            yield Note("value_not_found", f"{message} Check its spelling.", detail)


def _orders_of_text(results: Results) -> Iterator[Note]:
    for i, doubt in enumerate(results.pairs.variables.text_doubts):
        rows = results.totals[f"misplaced{i}"]
        if rows and (doubt.provided == "TRUE" or _count(results, [doubt.provided])[0]):
            yield Note("compared_as_text", doubt.message, f"That may misplace {plural(rows, 'row')}.")


def _on_reading(results: Results) -> Iterator[Note]:
    pairs, variables = results.pairs, results.pairs.variables
    yield from variables.notes
    yield from variables.counted_dates.notes
    for position in pairs.own_columns:
        if variables.source.columns[position] not in pairs.sides.added:
            yield from read_as_missing(variables.source, position, variables.usual_na(position))
            yield from results.table.flagged.get(position - pairs.width, ())
    # The study tells of the columns that it is given.
    read = [position for position in variables.used if variables.source.columns[position] not in pairs.sides.added]
    for zoned in ZonedTimes.by_zone(variables, replace(pairs.sides.spec, variables=variables.declared), read):
        yield from zoned.notes
    for key in pairs.keys:
        if key.by_codes:
            message = f"In the join of {results.name}, {key.name} was matched by its codes, and not by value labels."
            yield Note("keys_respelt", message)


def findings(results: Results) -> list[Note]:
    kinds = (
        _few_matches,
        _rows_not_used,
        stray_keys,
        unused_denominators,
        _total_rows,
        _values_skipped,
        _values_not_found,
        _orders_of_text,
        _on_reading,
    )
    return list({note.message: note for kind in kinds for note in kind(results)}.values())
