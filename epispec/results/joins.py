"""The joins of a spec in words, for the methods section and for `epispec plan`."""

from collections.abc import Callable, Iterator

from epispec.common.text import listing
from epispec.spec.model import Join, Summary, Variable

_EXTREMES = {"min": "lowest or earliest", "max": "highest or latest"}


def table_name(join: Join) -> str:
    reading = join.reading
    if reading.database:
        return f"the table {reading.database.table}"
    return listing(reading.files) or "a table in the spec"


def _summary(summary: Summary) -> str:
    if summary.argument is None:
        return "the number of matches"
    value = summary.argument.text
    if summary.function == "count":
        return f"the number of different values of {value}" if summary.distinct else f"the number with a {value}"
    if summary.function in _EXTREMES:
        return f"the {_EXTREMES[summary.function]} {value}"
    return f"the {'sum' if summary.function == 'sum' else 'mean'} of {value}"


def _unmatched(join: Join) -> str:
    if join.unmatched != "keep":
        return "is left out" if join.unmatched == "exclude" else "stops the analysis"
    functions = {summary.function for summary in join.summarize.values()}
    if "count" not in functions:
        return "is kept, with missing values"
    return "is kept, with a count of 0" + (" and the rest missing" if len(functions) > 1 else "")


def join_sentences(join: Join, variable: Callable[[Variable], str]) -> Iterator[str]:
    """`variable` gives the sentence for one of the table's own variables."""
    where = f", where {join.reading.where.text}" if join.reading.where else ""
    yield f"Each row is matched with the rows of {table_name(join)} that have its {listing(join.on)}{where}."
    yield from filter(None, map(variable, join.reading.variables.values()))
    if join.summarize:
        summaries = "; ".join(f"{name} is {_summary(summary)}" for name, summary in join.summarize.items())
        yield f"Among a row’s matches, {summaries}."
    else:
        yield "It takes the columns of its match, and may have only one."
    yield f"A row with no match {_unmatched(join)}."


def join_stage(join: Join) -> tuple[str, list[str]]:
    """A heading and its details."""
    derived = [name for name, variable in join.reading.variables.items() if variable.rule]
    details = [f"derive {listing(derived)}"] if derived else []
    if join.reading.where:
        details.append(f"where {join.reading.where.text}")
    details += [f"{name}: {_summary(summary)}" for name, summary in join.summarize.items()]
    return f"Join {table_name(join)} on {listing(join.on)}", [*details, f"a row with no match {_unmatched(join)}"]
