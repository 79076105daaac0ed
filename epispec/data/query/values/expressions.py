"""Writes the engine's SQL for a user's expression. None of the user's own SQL is passed through.

Columns have no type of their own: `age >= 18` makes age a number, and `sex = 'F'` makes sex text.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any, Protocol

from epispec.common.durations import converted
from epispec.common.text import as_number, clean, quoted
from epispec.data import sql
from epispec.data.query.values import moments
from epispec.data.query.values.functions import FUNCTIONS, finite
from epispec.data.query.values.moments import Precision
from epispec.data.query.values.naming import Naming
from epispec.data.query.values.value_types import BOOLEAN, DATE, NUMBER, SQL_TYPES, TEXT, convert
from epispec.data.read.dates import DAY
from epispec.errors import SpecError
from epispec.spec.expressions import CHOICES, Expression, choices_of, column_name, numbers_in
from epispec.spec.nodes import Word

Tree = Any  # A SQLGlot node; the library is imported only where expressions are parsed.

_ORDER = {"gt": ">", "gte": ">=", "lt": "<", "lte": "<="}
_REVERSED = {">": "<", ">=": "<=", "<": ">", "<=": ">="}
_MAY_GROW = ("pow", "exp", "mul", "div", "intdiv")
_HUGE = 1e200
_TESTS = ("eq", "neq", *_ORDER, "between", "in", "is", "like", "ilike", "startswith")
_CASTS = {
    **dict.fromkeys(["DOUBLE", "FLOAT", "DECIMAL"], NUMBER),
    **dict.fromkeys(["TEXT", "VARCHAR"], TEXT),
    "DATE": DATE,
    "BOOLEAN": BOOLEAN,
}


class Scope(Protocol):
    """What an expression needs of the columns and variables that it names. `Variables` provides it."""

    case_sensitive: bool

    def type_of(self, name: Word) -> str | None: ...
    def length_unit(self, name: Word) -> str: ...
    def precision(self, name: Word) -> Precision: ...
    def typed(self, name: Word, wanted: str) -> str: ...
    def are_mixed_dates(self, nodes: Sequence[Tree], has_date: bool, name: Word) -> bool: ...
    def is_missing(self, name: Word) -> str: ...
    def naming(self, name: Word) -> Naming: ...
    def define(self, value: str) -> str: ...
    def parsed(self, text: str, wanted: str, what: str, missing: str) -> str: ...
    def watch(self, name: Word, values: Sequence[str], matches: str, numeric: bool) -> None: ...
    def compare_bands(self, name: Word, sign: str, literal: str) -> str | None: ...
    def watch_arithmetic(self, name: Word) -> None: ...
    def watch_order(self, subject: str, text: str, sign: str, literal: str) -> None: ...


def _is_text(node: Tree) -> bool:
    return bool(node.key == "literal" and node.is_string)


def _is_date(text: str) -> bool:
    try:
        return bool(re.fullmatch(r"\d{4}-\d\d-\d\d", text) and date.fromisoformat(text))
    except ValueError:
        return False


def _bare(node: Tree) -> Tree:
    return _bare(node.this) if node.key == "paren" else node


def _counts_years_in_digits(tree: Tree) -> bool:
    """With dates such as 20200301, (a - b) / 10000 is a known way to an age, and a + 10000 is a year on."""
    return any(number and number % 10_000 == 0 for number in numbers_in(tree))


def _is_whole(node: Tree) -> bool:
    """Whether it is sure to be a whole number."""
    node = _bare(node)
    if node.key == "literal":
        return (as_number(node.this) or 0.0).is_integer()
    if node.key in ("neg", "add", "sub", "mul"):
        return all(map(_is_whole, node.iter_expressions()))
    return node.key in ("floor", "ceil", "intdiv")


def equalities(expression: Expression) -> list[tuple[str, list[str]]]:
    """Each column that is tested for equality with text, and that text, for every such test."""
    found = []
    for node in expression.tree.walk():
        tests: list[tuple[Tree, list[Tree]]] = []
        if node.key in ("eq", "neq"):
            tests = [(node.this, [node.expression]), (node.expression, [node.this])]
        elif node.key == "in":
            tests = [(node.this, node.expressions)]
        elif node.key == "case" and node.this:
            tests = [(node.this, [branch.this]) for branch in node.args["ifs"]]
        for subject, values in tests:
            if subject.key == "column":
                found.append((clean(subject.name), [clean(value.this) for value in values if _is_text(value)]))
    return found


class Compiler:
    def __init__(self, scope: Scope, expression: Expression) -> None:
        self._scope, self._text = scope, expression.text
        self._types: dict[int, str | None] = {}

    def _refuse(self, node: Tree, reason: str, fix: str = "") -> SpecError:
        return SpecError.at(self._text.place, f"{quoted(node.sql('duckdb'))} {reason}.", fix)

    @contextmanager
    def _following(self) -> Iterator[None]:
        """A name may be a variable, made from another, and so on until Python's stack runs out."""
        try:
            yield
        except RecursionError:
            message = "this is in too long a chain of variables, each made from the one before."
            raise SpecError.at(self._text.place, message, "Make them from the columns instead.") from None

    def _name(self, column: Tree) -> Word:
        return column_name(column, self._text.place)

    def _shared_type(self, nodes: Sequence[Tree], ordered: bool = False) -> str | None:
        # In an ordering, '18' is a number: as text, '9' would come after it.
        kinds = {self._ordered_type(node) if ordered else self.type_of(node) for node in nodes}
        firm = {self.type_of(node) for node in nodes if not _is_text(node)}
        names_date = any(_is_text(node) and _is_date(node.this) for node in nodes)
        if TEXT not in firm and (DATE in kinds or self._scope.are_mixed_dates(nodes, names_date, self._text)):
            return DATE
        return next((kind for kind in (NUMBER, BOOLEAN, TEXT) if kind in kinds), None)

    def _ordered_type(self, node: Tree) -> str | None:
        if not _is_text(node):
            return self.type_of(node)
        if _is_date(node.this):
            return DATE
        return TEXT if as_number(node.this) is None else NUMBER

    def type_of(self, node: Tree) -> str | None:
        # Each choice asks its arguments twice, so the time would double with each level of nesting.
        if id(node) not in self._types:
            self._types[id(node)] = self._type(node)
        return self._types[id(node)]

    def _type(self, node: Tree) -> str | None:
        match node.key:
            case "paren":
                return self.type_of(node.this)
            case "column":
                with self._following():
                    return self._scope.type_of(self._name(node))
            case "literal":
                return TEXT if node.is_string else NUMBER
            case "add" | "sub":
                return DATE if sum(self._dated_sides(node)) == 1 else NUMBER
            case "cast" | "trycast":
                if (kind := _CASTS.get(node.to.this.name)) is None:
                    fix = "Cast to DOUBLE, TEXT, DATE or BOOLEAN. For a whole number, use floor() or round()."
                    raise self._refuse(node, "is not a cast that is allowed", fix)
                return kind
            case "greatest" | "least":
                return self._shared_type(choices_of(node), ordered=True) or NUMBER
            case key if key in CHOICES:
                return self._type_of_choice(node)
            case "extract":
                return NUMBER
            case key if key in FUNCTIONS:
                return FUNCTIONS[key].result
        return BOOLEAN if node.key in (*_TESTS, "boolean") else None

    def _dated_sides(self, node: Tree) -> list[bool]:
        """Which sides of a sum or a difference are dates."""
        sides = [node.this, node.expression]
        dates = [self._ordered_type(side) == DATE for side in sides]
        others = [side for side, is_date in zip(sides, dates, strict=True) if not is_date]
        if node.key == "sub" and self._scope.are_mixed_dates(others, any(dates), self._text):
            return [True, True]
        return dates

    def is_date(self, node: Tree) -> bool:
        return self.type_of(node) == DATE

    def subtracts_dates(self, difference: Tree) -> bool:
        return all(self._dated_sides(difference))

    def _type_of_choice(self, node: Tree) -> str | None:
        results = choices_of(node)
        if any(_is_text(result) and not _is_date(result.this) for result in results):
            return TEXT
        return self._shared_type(results)

    def compile(self, node: Tree, wanted: str) -> str:
        node = _bare(node)
        if node.key == "null":
            return f"CAST(NULL AS {SQL_TYPES[wanted]})"
        if node.key == "column":
            with self._following():
                return self._scope.typed(self._name(node), wanted)
        if node.key == "literal":
            return self._literal(node, wanted)
        kind = self.type_of(node) or wanted
        value = self._computed(node, kind)
        if kind == TEXT and wanted != TEXT:
            value = self._scope.define(value)
            return self._scope.parsed(value, wanted, quoted(node.sql("duckdb")), f"{value} IS NULL")
        if wanted == TEXT and kind in (NUMBER, DATE):
            value = self._scope.define(value)
        if not (as_wanted := convert(value, kind, wanted)):
            fix = "A condition compares, as in age >= 18." if wanted == BOOLEAN else ""
            raise self._refuse(node, f"is a {kind}, but a {wanted} is needed", fix)
        return as_wanted

    def _literal(self, node: Tree, wanted: str) -> str:
        text = clean(node.this) if wanted != TEXT or node.this.strip() else node.this
        if wanted == TEXT:
            is_operand = node.parent is not None and node.parent.key in ("dpipe", "replace", "like", "ilike")
            return sql.literal(node.this if is_operand else text)
        if wanted == NUMBER and (number := as_number(text)) is not None:
            return sql.literal(number)
        if wanted == DATE and _is_date(text):
            return f"CAST({(date.fromisoformat(text) - date(1970, 1, 1)).days * DAY} AS BIGINT)"
        raise self._refuse(node, f"is not a {wanted}", "Write a date as '2020-12-31'." if wanted == DATE else "")

    def _computed(self, node: Tree, kind: str) -> str:
        if node.key in FUNCTIONS:
            return self._function(node)
        if node.key in CHOICES:
            return self._choice(node, kind)
        match node.key:
            case "boolean":
                return "TRUE" if node.this else "FALSE"
            case "cast" | "trycast":
                value = self.compile(node.this, kind)
                return moments.midnight(value) if kind == DATE else value
            case "extract" if node.name.lower() in ("year", "month", "day"):
                return FUNCTIONS[node.name.lower()].sql(self._scope.define, [self.compile(node.expression, DATE)])
            case "add" | "sub":
                return self._sum(node, "+" if node.key == "add" else "-")
            case key if key in _TESTS:
                test = self._test(node)
                return f"(NOT {test})" if node.args.get("negate") else test
        raise self._refuse(node, "is not allowed here")

    def _function(self, node: Tree) -> str:
        function = FUNCTIONS[node.key]
        if any(value and name not in function.arguments and name != "safe" for name, value in node.args.items()):
            raise self._refuse(node, "has more arguments than are allowed")
        values = []
        for name, kind in function.arguments.items():
            if node.args.get(name) is not None:
                values.append(self.compile(node.args[name], kind))
            elif name != function.optional:
                raise self._refuse(node, "lacks an argument")
        return function.sql(self._scope.define, values)

    def _may_be_huge(self, node: Tree) -> bool:
        """A column's number is not, but a variable's may be."""
        if any(number > _HUGE for number in numbers_in(node)):
            return True
        return any(one.key in _MAY_GROW or (one.key == "column" and self.type_of(one)) for one in node.walk())

    def _sum(self, node: Tree, sign: str) -> str:
        left, right = node.this, node.expression
        dates = self._dated_sides(node)
        if dates == [False, True] and sign == "+":
            left, right, dates = right, left, [True, False]
        if dates == [True, False]:
            return f"({self.compile(left, DATE)} {sign} {moments.in_seconds(self._days(right))})"
        if dates == [True, True] and sign == "-":
            later, earlier = self._aligned(left, right)
            return f"(CAST({later} - {earlier} AS DOUBLE) / {DAY})"
        if any(dates):
            raise self._refuse(node, "has no meaning", "Subtract two dates, or add days to one.")
        for side in map(_bare, (left, right)):
            if side.key == "column" and not _counts_years_in_digits(node.root()):
                self._scope.watch_arithmetic(self._name(side))
        one, other = self.compile(left, NUMBER), self.compile(right, NUMBER)
        if self._may_be_huge(left) and self._may_be_huge(right):
            return finite(self._scope.define, sql.operation(sign, one, other))
        return f"({one} {sign} {other})"

    def _days(self, node: Tree) -> str:
        """A number that is added to a date. It is of days, unless it is a variable with another unit."""
        number, node = self.compile(node, NUMBER), _bare(node)
        if node.key == "column" and (unit := self._scope.length_unit(self._name(node))):
            number = sql.operation("*", number, sql.literal(converted(1, unit, "days")))
        return self._scope.define(number)

    def precision(self, node: Tree) -> Precision:
        """Of a date."""
        node = _bare(node)
        if node.key == "column":
            with self._following():
                return self._scope.precision(self._name(node))
        if node.key in CHOICES:
            return Precision.of_choice([self.precision(one) for one in choices_of(node) if one.key != "null"])
        if node.key not in ("add", "sub"):
            return Precision.DAYS
        start, days = node.this, node.expression
        if self._ordered_type(days) == DATE:
            start, days = days, start
        return self.precision(start) if _is_whole(days) else Precision.FRACTION

    def _aligned(self, one: Tree, other: Tree) -> tuple[str, str]:
        precisions = [self.precision(one), self.precision(other)]
        return moments.aligned(self.compile(one, DATE), self.compile(other, DATE), precisions, self._scope.define)

    def _choice(self, node: Tree, kind: str) -> str:
        results = [self.compile(result, kind) for result in choices_of(node)]
        if node.key == "nullif":
            return sql.case([(self._equal(node.this, [node.expression]), "NULL")], results[0])
        if node.key == "coalesce":
            return f"coalesce({', '.join(results)})"
        if node.key in ("greatest", "least"):
            if kind == TEXT:
                self._watch_extreme(choices_of(node), results)
                results = [f"({result} COLLATE C)" for result in results]
            return f"{node.key}({', '.join(results)})" if len(results) > 1 else results[0]
        branches = node.args["ifs"] if node.key == "case" else [node]
        subject = node.this if node.key == "case" else None
        tests = [self._equal(subject, [one.this]) if subject else self.compile(one.this, BOOLEAN) for one in branches]
        return sql.case(zip(tests, results, strict=False), results[-1] if len(results) > len(tests) else "NULL")

    def _watch_extreme(self, nodes: Sequence[Tree], values: Sequence[str]) -> None:
        """greatest and least put text in order too."""
        literals = [clean(node.this) for node in nodes if _is_text(node)]
        for node, value in zip(nodes, values, strict=True):
            if literals and not _is_text(node):
                self._scope.watch_order(node.sql("duckdb"), value, "<", literals[0])

    def _test(self, node: Tree) -> str:
        subject = _bare(node.this)
        match node.key:
            case "eq":
                return self._two_sides_equal(node)
            case "neq":
                return f"(NOT {self._two_sides_equal(node)})"
            case "in":
                if not node.expressions or any(value.key == "null" for value in node.expressions):
                    raise self._refuse(node, "needs a list of values", "Write IN (1, 2), and test IS NULL apart.")
                return self._equal(subject, node.expressions)
            case "is" if node.expression.key == "null":
                return self._is_null(subject)
            case "is" if node.expression.key == "boolean":
                return f"({self.compile(subject, BOOLEAN)} IS {'TRUE' if node.expression.this else 'FALSE'})"
            case "between" if not node.args.get("symmetric"):
                low, high = _bare(node.args["low"]), _bare(node.args["high"])
                kind = self._shared_type([subject, low, high], ordered=True) or NUMBER
                return sql.all_of([self._order(subject, ">=", low, kind), self._order(subject, "<=", high, kind)])
            case "like" | "ilike" | "startswith":
                return self._fits_pattern(node, subject)
            case key if key in _ORDER:
                other = _bare(node.expression)
                kind = self._shared_type([subject, other], ordered=True) or NUMBER
                return self._order(subject, _ORDER[key], other, kind)
        raise self._refuse(node, "is not allowed")

    def _two_sides_equal(self, node: Tree) -> str:
        left, right = _bare(node.this), _bare(node.expression)
        if left.key == "literal":
            return self._equal(right, [left])
        return self._equal(left, [right])

    def _is_null(self, subject: Tree) -> str:
        if subject.key == "column":
            return self._scope.is_missing(self._name(subject))
        return f"({self.compile(subject, self.type_of(subject) or TEXT)} IS NULL)"

    def _fits_pattern(self, node: Tree, subject: Tree) -> str:
        text = self.compile(subject, TEXT)
        pattern = self.compile(node.expression, TEXT)
        if node.key == "ilike" or not self._naming(subject).case_sensitive:
            text, pattern = f"lower({text})", f"lower({pattern})"
        return f"starts_with({text}, {pattern})" if node.key == "startswith" else f"({text} LIKE {pattern})"

    def _naming(self, node: Tree) -> Naming:
        return self._scope.naming(self._name(node)) if node.key == "column" else Naming(self._scope.case_sensitive)

    def _order(self, left: Tree, sign: str, right: Tree, kind: str) -> str:
        if left.key == "literal" and right.key != "literal":
            left, sign, right = right, _REVERSED[sign], left
        if kind == DATE:
            return f"({f' {sign} '.join(self._aligned(left, right))})"
        if left.key == "column" and right.key == "literal":
            with self._following():
                if test := self._scope.compare_bands(self._name(left), sign, clean(right.this)):
                    return test
        values = [self.compile(left, kind), self.compile(right, kind)]
        if kind == TEXT:
            if right.key == "literal":
                self._scope.watch_order(left.sql("duckdb"), values[0], sign, clean(right.this))
            # By character codes, whatever the database's language.
            values = [f"({'' if self._scope.case_sensitive else 'lower'}({value}) COLLATE C)" for value in values]
        return f"({values[0]} {sign} {values[1]})"

    def _compared_as(self, subject: Tree, others: Sequence[Tree]) -> str | None:
        """In `code IN (1, 'x')` a column is text, as 'x' is no number."""
        kind = self._shared_type([subject, *others])
        has_word = any(_is_text(other) and as_number(other.this) is None for other in others)
        if kind == NUMBER and has_word and self.type_of(subject) != NUMBER:
            return TEXT
        return kind

    def _equal(self, subject: Tree, others: Sequence[Tree]) -> str:
        subject, others = _bare(subject), [_bare(other) for other in others]
        kind = self._compared_as(subject, others)
        value, naming = self.compile(subject, kind or TEXT), self._naming(subject)
        are_literals = all(other.key == "literal" for other in others)
        literals = [clean(other.this) for other in others] if are_literals else []
        if kind == DATE:
            test = sql.any_of(" = ".join(self._aligned(subject, other)) for other in others)
        elif kind not in (TEXT, None):
            test = sql.one_of(value, (self.compile(other, kind) for other in others))
        elif "" in literals:
            raise self._refuse(subject.parent, "tests for empty text, which is missing", "Use IS NULL or IS NOT NULL.")
        elif are_literals:
            test = naming.among(value, literals)
        else:
            test = sql.any_of(self._same(value, self.compile(other, TEXT), naming, kind is None) for other in others)
        if subject.key == "column" and kind in (TEXT, NUMBER) and are_literals:
            self._scope.watch(self._name(subject), literals, test, kind == NUMBER)
        return test

    @staticmethod
    def _same(one: str, other: str, naming: Naming, may_be_numbers: bool) -> str:
        as_text = f"{one} = {other}" if naming.case_sensitive or naming.apart else f"lower({one}) = lower({other})"
        as_numbers = f"{sql.plain_number(one)} = {sql.plain_number(other)}"
        return f"coalesce({as_numbers}, {as_text})" if may_be_numbers else f"({as_text})"
