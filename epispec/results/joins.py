"""The joins of a spec in words, for the methods section and for `epispec plan`."""

from collections.abc import Callable, Iterator

from epispec.common.text import listing
from epispec.results.reading_steps import origin_in_words, reshaping_steps
from epispec.spec.model import Join, Summary, Variable

_EXTREMES = {"min": "lowest or earliest", "max": "highest or latest"}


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
    table = origin_in_words(join.reading)
    yield f"Each row is matched with the rows of {table} that have its {listing(join.on)}{where}."
    steps = [*reshaping_steps(join.reading), *filter(None, map(variable, join.reading.variables.values()))]
    if steps:
        yield f"That table is prepared first. {' '.join(steps)}"
    if join.summarize:
        summaries = "; ".join(f"{name} is {_summary(summary)}" for name, summary in join.summarize.items())
        yield f"Among a row’s matches, {summaries}."
    else:
        yield "It takes the columns of its match, and may have only one."
    yield f"A row with no match {_unmatched(join)}."


def join_stage(join: Join) -> tuple[str, list[str]]:
    """A heading and its details."""
    derived = [name for name, variable in join.reading.variables.items() if variable.rule]
    details = list(reshaping_steps(join.reading))
    if derived:
        details.append(f"derive {listing(derived)}")
    if join.reading.where:
        details.append(f"where {join.reading.where.text}")
    details += [f"{name}: {_summary(summary)}" for name, summary in join.summarize.items()]
    return f"Join {origin_in_words(join.reading)} on {listing(join.on)}", [
        *details,
        f"a row with no match {_unmatched(join)}",
    ]
