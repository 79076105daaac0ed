"""The columns that a join adds, as SQL that reduces a row's matches to one text."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from epispec.common.text import quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.join.source import Column
from epispec.data.query.exact_sums import LARGEST_AMOUNT, whole_sum
from epispec.data.query.values import moments
from epispec.data.query.values.expressions import Compiler
from epispec.data.query.values.kinds import kind_of
from epispec.data.query.values.moments import Precision
from epispec.data.query.values.value_types import BOOLEAN, DATE, NUMBER, TEXT, convert
from epispec.data.query.values.variables import Variables
from epispec.data.read.dates import DAY, Dates, looks_like_date
from epispec.data.read.durations import Duration
from epispec.errors import SpecError
from epispec.spec.expressions import CHOICES, Expression, chosen_from
from epispec.spec.model import Summary
from epispec.spec.nodes import Word

_FRACTION = sql.literal(2.0**62)
_A_DAY, _A_TIME = "2000-01-01", "2000-01-01 12:00:00"


@dataclass(frozen=True)
class Output:
    column: Column
    aggregate: str
    """Over the pairs of rows."""
    as_text: Callable[[str], str] = field(default=str)
    default: str = "NULL"
    """For a row with no match."""
    order: str = ""
    """Puts first the pair that gives the value."""
    lacks_value: str = ""
    """The condition of a match that the summary passes over, as its value is missing."""
    needs_sample: bool = False
    """Whether its values must be fetched to tell what kind it is."""


def _date_text(moment: str) -> str:
    seconds = f"({moment} - {moments.midnight(moment)})"
    parts = [f"divide({seconds}, 3600)", f"divide({seconds}, 60) - 60 * divide({seconds}, 3600)"]
    parts.append(f"{seconds} - 60 * divide({seconds}, 60)")
    clock = " || ':' || ".join(f"right('0' || CAST({part} AS VARCHAR), 2)" for part in parts)
    day = convert(moment, DATE, TEXT)
    return sql.case([(f"{moment} = {DAY} * divide({moment}, {DAY})", day)], f"{day} || ' ' || {clock}")


def _plain_text(kind: str) -> Callable[[str], str]:
    return lambda value: convert(value, kind, TEXT) or value


def _exact_sum(value: str) -> str:
    """The same whatever the order of the rows, which a sum of doubles is not."""
    whole = f"(sign({value}) * floor(abs({value})))"
    total = f"{whole_sum(whole)} + {whole_sum(f'({value} - {whole}) * {_FRACTION}')} / {_FRACTION}"
    return sql.case([(f"count({value}) > 0", total)])


class OutputCompiler:
    def __init__(self, variables: Variables, is_match: str) -> None:
        self._variables, self._is_match = variables, is_match

    def _of_matches(self, value: str) -> str:
        return self._variables.define(sql.case([(self._is_match, value)]))

    def carried(self, column: Column, position: int, needs_sample: bool) -> Output:
        """A column of the one match, as the table spells it."""
        return Output(column, f"min({self._of_matches(self._variables.raw(position))})", needs_sample=needs_sample)

    def _of_dates(self, name: str, aggregate: str, precision: Precision) -> Output:
        sample = [_A_DAY if precision is Precision.DAYS else _A_TIME]
        joined = self._variables.joined
        zoned = [i for i in sorted(joined.behind(aggregate)) if i in joined.columns and joined.columns[i].is_zoned]
        declared = Conventions(zone=joined.zone(zoned[-1]) if zoned else None)
        column = Column(name, lambda: sample, declared=declared, dates=Dates, is_zoned=bool(zoned))
        return Output(column, aggregate, _date_text)

    def variable(self, name: str, own: Word) -> Output:
        """A variable of the one match. `own` is its name in the query."""
        variables = self._variables
        if variables.type_of(own) == DATE:
            return self._of_dates(
                name, f"min({self._of_matches(variables.typed(own, DATE))})", variables.precision(own)
            )
        kind = NUMBER if variables.type_of(own) == NUMBER else TEXT
        value = self._of_matches(variables.typed(own, kind))
        column = self._like(name, own, kind)
        return Output(column, f"min({value})", _plain_text(kind), needs_sample=True)

    def _like(self, name: str, source: Word, kind: str) -> Column:
        """A column that keeps what the file declares of its source, such as that it counts months since 1960."""
        variables = self._variables
        counts, unit = variables.counted_dates.counts(source), variables.length_unit(source)
        column = Column(name, date_count=next(iter(counts.values()), None))
        if unit and kind == NUMBER:
            column = replace(column, duration=Duration(unit))
        if kind == TEXT:
            text = variables.holder(source)
            return replace(column, numerals=lambda: variables.conventions_of(text, NUMBER).numerals)
        position = variables.identity(source)
        if isinstance(position, int):
            own = variables.joined.columns[position]
            declared = Conventions(dates=own.declared.dates, zone=own.declared.zone)
            return replace(column, declared=declared, dates=own.dates, is_zoned=own.is_zoned)
        return column

    def _kind_of_name(self, name: Word) -> str:
        """One stray word must not have dates or numbers compared as text: it is a fault instead."""
        variables = self._variables
        found = variables.identity(name)
        if not isinstance(found, int):
            rule = variables.declared[found].rule
            if variables.type_of(name) != TEXT or not isinstance(rule, Expression):
                return variables.type_of(name) or TEXT
            return self._kind(rule)
        values = variables.first_values(found)
        if name in variables.dated or 2 * sum(map(looks_like_date, values)) > len(values):
            return DATE
        is_number = variables.source.codes(found) or variables.is_number(found) or kind_of(variables, name).is_number
        return NUMBER if is_number else TEXT

    def _kind(self, argument: Expression) -> str:
        """A choice among columns has no type of its own, so their values tell."""
        kind = Compiler(self._variables, argument).type_of(argument.tree)
        if kind is not None and argument.tree.unnest().key != "column":
            return kind
        kinds = {self._kind_of_name(name) for name in chosen_from(argument)}
        return next((kind for kind in (DATE, NUMBER, BOOLEAN) if kind in kinds), TEXT)

    def _value(self, argument: Expression, kind: str) -> str:
        return self._of_matches(Compiler(self._variables, argument).compile(argument.tree, kind))

    def _count(self, name: Word, summary: Summary, argument: Expression | None) -> Output:
        counted = self._of_matches("1")
        if argument:
            kind = self._kind(argument)
            if kind == BOOLEAN:
                message = f"{quoted(argument.text)} is true or false, and count would count both."
                raise SpecError.at(name.place, message, f"To count where it is true, write sum({argument.text}).")
            # Codes such as 250.1 and 250.10 differ, so only what is computed is counted as a number.
            if kind == NUMBER and Compiler(self._variables, argument).type_of(argument.tree) is None:
                kind = TEXT
            counted = self._value(argument, kind)
            counted = self._variables.in_one_case(counted) if kind == TEXT else counted
        aggregate = f"count({'DISTINCT ' if summary.distinct else ''}{counted})"
        return Output(Column(name, lambda: ["0"]), aggregate, _plain_text(BOOLEAN), default="'0'")

    def _total(self, name: Word, function: str, argument: Expression) -> Output:
        if self._kind(argument) == DATE:
            message = f"{quoted(argument.text)} is a date, so it has no {function}."
            raise SpecError.at(name.place, message, "Use min or max, or subtract another date from it.")
        value = self._value(argument, NUMBER)
        self._variables.fault(
            f"abs({value}) >= {sql.literal(LARGEST_AMOUNT)}",
            [value],
            lambda found: f"{found} is too large to be added up, for {name}.",
            "Correct it, or, if it means missing, list it under data.na.",
        )
        total = _exact_sum(value)
        aggregate = total if function == "sum" else f"{total} / nullif(count({value}), 0)"
        output = Output(self._of_numbers(name, argument), aggregate, _plain_text(NUMBER), needs_sample=True)
        return self._skipping(output, argument, value)

    def _of_numbers(self, name: Word, argument: Expression) -> Column:
        sources = list(chosen_from(argument))
        return self._like(name, sources[0], NUMBER) if len(sources) == 1 else Column(name)

    def _extreme(self, name: Word, function: str, argument: Expression) -> Output:
        variables, kind = self._variables, self._kind(argument)
        kind = NUMBER if kind == BOOLEAN else kind
        value = self._value(argument, kind)
        ordered = f"({value} COLLATE C)" if kind == TEXT else value
        aggregate = f"{function}({ordered})"
        if kind == DATE:
            output = self._of_dates(name, aggregate, Compiler(variables, argument).precision(argument.tree))
        else:
            column = self._of_numbers(name, argument) if kind == NUMBER else Column(name)
            output = Output(column, aggregate, _plain_text(kind), needs_sample=True)
        if kind == TEXT and argument.tree.unnest().key != "cast":
            message = (
                f"{name} is the {function} of {argument.text} as text, letter by letter, which may not be its order. "
                f"Give its values numbers with CASE; or, if this is meant, write CAST({argument.text} AS TEXT)."
            )
            variables.notes.append(Note("compared_as_text", message))
        order = f"{ordered} {'DESC' if function == 'max' else 'ASC'} NULLS LAST"
        return self._skipping(replace(output, order=order), argument, value)

    def _skipping(self, output: Output, argument: Expression, value: str) -> Output:
        """A choice, such as CASE with no ELSE, is meant to pass over some matches."""
        if any(node.key in CHOICES for node in argument.tree.walk()):
            return output
        return replace(output, lacks_value=f"{self._is_match} AND {value} IS NULL")

    def summary(self, name: Word, summary: Summary, argument: Expression | None) -> Output:
        """`argument` is the summary's, with the query's names."""
        if summary.function == "count" or argument is None:
            return self._count(name, summary, argument)
        if summary.function in ("sum", "avg"):
            return self._total(name, summary.function, argument)
        return self._extreme(name, summary.function, argument)
