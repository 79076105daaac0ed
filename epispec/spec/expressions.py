"""Parses a user's SQL expression, and refuses everything but arithmetic, comparisons and a few functions."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

from epispec import limits
from epispec.common.text import as_number, clean, quoted
from epispec.errors import Place, SpecError
from epispec.spec.nodes import Word

if TYPE_CHECKING:
    from sqlglot import exp

# SQLGlot's node classes by their keys. data/query/values/expressions.py writes the SQL for each.
_SYNTAX = (
    "column identifier literal boolean null paren neg add sub mul div intdiv mod pow dpipe "
    "eq neq gt gte lt lte between in is like ilike and or not case if cast trycast datatype extract var"
)
FUNCTIONS = (
    "abs ceil coalesce day exp floor greatest least left length ln log10 lower month nullif power "
    "replace right round sign sqrt starts_with substring trim upper year"
)
_ALLOWED = {*_SYNTAX.split(), *FUNCTIONS.replace("_", "").split(), "log"}
CHOICES = ("case", "if", "coalesce", "nullif", "greatest", "least")
_KEEP_UNIT = ("abs", "ceil", "floor", "round")
_COMPARISONS = ("eq", "neq", "gt", "gte", "lt", "lte")
_HINTS = {"&&": "AND", "&": "AND", "|": "OR", "%in%": "IN", "~=": "<>"}


@dataclass(frozen=True)
class Expression:
    """Two expressions are equal if they differ only in spacing and in the case of keywords."""

    canonical: str
    text: Word = field(compare=False)
    tree: "exp.Expr" = field(compare=False, repr=False)
    columns: tuple[Word, ...] = field(compare=False)


def column_name(column: Any, place: Place) -> Word:
    return Word(clean(column.name), place)


def columns_in(node: Any, place: Place) -> list[Word]:
    return [column_name(one, place) for one in node.walk() if one.key == "column"]


def conjuncts(expression: Expression) -> Iterator[Expression]:
    """The tests that it joins with AND."""
    tree = expression.tree.unnest()
    if tree.key == "and":
        for side in (tree.this, tree.expression):
            yield from conjuncts(replace(expression, tree=side))
    else:
        yield replace(expression, tree=tree)


def numbers_in(node: Any) -> list[float]:
    """Its literals that are numbers, without any minus sign before them."""
    numbers = (as_number(str(one.this)) for one in node.walk() if one.key == "literal")
    return [number for number in numbers if number is not None]


def choices_of(node: Any) -> list[Any]:
    """The values among which one of `CHOICES` chooses."""
    if node.key == "case":
        results = [*(branch.args["true"] for branch in node.args["ifs"]), node.args.get("default")]
    elif node.key == "if":
        results = [node.args["true"], node.args.get("false")]
    else:
        results = [node.this, *([node.expression] if node.key == "nullif" else node.expressions)]
    return [result for result in results if result is not None]


def _adjusted(node: Any) -> list[Any]:
    """What a node only rounds, or moves by a constant."""
    if node.key in _KEEP_UNIT:
        return [node.this]
    if node.key in ("add", "sub") and (node.this.is_number or node.expression.is_number):
        return [node.this, node.expression]
    return []


def chosen_from(expression: Expression, or_adjusted: bool = False) -> Iterator[Word]:
    """The names whose value an expression may give: as it is, or also rounded or moved by a constant."""
    waiting: list[Any] = [expression.tree]
    while waiting:
        node = waiting.pop().unnest()
        if node.key == "column":
            yield column_name(node, expression.text.place)
        elif node.key in CHOICES:
            waiting += choices_of(node)
        elif or_adjusted:
            waiting += _adjusted(node)


def _screen(text: Word) -> None:
    """Refuses what the parser would take too long over: each type name before a bracket doubles its time."""
    from sqlglot import Parser, TokenType, tokenize

    tokens = tokenize(text, "duckdb")
    deepens = {TokenType.L_PAREN: 1, TokenType.R_PAREN: -1}
    depths = accumulate(deepens.get(one.token_type, 0) for one in tokens)
    if max(depths, default=0) > limits.EXPRESSION_BRACKETS:
        raise _too_deep(text)
    for one, following in pairwise(tokens):
        if one.token_type in Parser.TYPE_TOKENS and following.token_type in (TokenType.L_PAREN, TokenType.L_BRACKET):
            fix = "To change a type, write CAST(x AS DOUBLE), or TEXT, DATE or BOOLEAN."
            raise SpecError.at(text.place, f"in {quoted(text)}, {one.text}{following.text} is not allowed.", fix)


def _tree(text: Word) -> "exp.Expr":
    import sqlglot  # Only specs with expressions pay for the import.

    logging.getLogger("sqlglot").setLevel(logging.ERROR)
    if len(text) > limits.EXPRESSION_LENGTH:
        raise SpecError.at(text.place, f"the expression passes the limit of {limits.EXPRESSION_LENGTH:,} characters.")
    try:
        _screen(text)
        statements = sqlglot.parse(text, dialect="duckdb")
    except SpecError:
        raise
    except RecursionError:
        raise _too_deep(text) from None
    except Exception:  # The parser raises more than its own errors on odd input.
        statements = []
    if len(statements) == 1 and statements[0] is not None:
        return statements[0]
    raise SpecError.at(text.place, f"{quoted(text)} is not one SQL expression.", _syntax_fix(text))


def _foreign_operator(text: str, hints: Mapping[str, str]) -> str | None:
    """A fix, if the text has an operator from R or Stata."""
    for foreign, sql in hints.items():
        if foreign in text:
            return f"In SQL, write {sql} for {foreign}."
    return None


def _syntax_fix(text: str) -> str:
    return _foreign_operator(text, _HINTS) or (
        "Text goes in 'single quotes', and a name with spaces, or one that is a SQL word, in \"double quotes\". "
        "For example: age >= 18 AND sex = 'F'"
    )


def _too_deep(text: Word) -> SpecError:
    most = f"{limits.EXPRESSION_DEPTH} operators, or {limits.EXPRESSION_BRACKETS} brackets"
    message = f"the expression is nested too deeply: the limit is {most}."
    return SpecError.at(text.place, message, "Use IN (...) for a long list, or split it over several variables.")


def _misleading(node: "exp.Expr", text: str) -> tuple[str, str] | None:
    """The complaint and the fix, for SQL that would not do what its writer most likely meant."""
    from sqlglot import exp

    if isinstance(node, exp.Log) and not (node.expression and node.this == exp.Literal.number(10)):
        return "log is ambiguous", "Write ln for the natural logarithm, or log10."
    if isinstance(node, exp.Column) and node.table:
        name = ".".join(part.name for part in node.parts)
        return f"{name} reads as a table and a column", f'Put a name with a full stop in double quotes: "{name}".'
    if isinstance(node, exp.EQ | exp.NEQ) and exp.Null() in (node.this, node.expression):
        return "a comparison with NULL is never true", "Write IS NULL or IS NOT NULL."
    if isinstance(node, exp.Pow) and isinstance(node.this, exp.Neg | exp.Pow):
        return "the order of the signs and powers is ambiguous", "Add brackets: -(x^2) or (-x)^2."
    if node.key in _COMPARISONS and any(side.key in _COMPARISONS for side in node.iter_expressions()):
        # SQL would compare the first test's 0 or 1, so 18 <= age < 65 would hold for everyone.
        fix = _foreign_operator(text, {"||": "OR"} | _HINTS) or "Join them with AND, as in 18 <= age AND age < 65."
        return "one comparison runs into another", fix
    return None


def _not_allowed(node: "exp.Expr", text: str) -> tuple[str, str] | None:
    """The complaint and the fix, for anything that is not on the list of what is allowed."""
    from sqlglot import exp

    if node.key in _ALLOWED:
        return None
    if isinstance(node, exp.Dot) and "is.na" in text:
        return "is.na is R's", "Write x IS NULL, or x IS NOT NULL."
    if isinstance(node, exp.Command):
        return f"{node.name} is a word of SQL", f'For a column of that name, write it in double quotes: "{node.name}".'
    if isinstance(node, exp.Query):
        return "a subquery is not allowed", "An expression sees one row of the data, and nothing else."
    if isinstance(node, exp.Func) and not isinstance(node, exp.Binary):
        name = node.name if isinstance(node, exp.Anonymous) else node.sql_name()
        return f"the function {name.lower()} is not allowed", f"The functions are: {', '.join(FUNCTIONS.split())}."
    return f"{quoted(node.sql('duckdb'))} is not allowed", _syntax_fix(text)


def parse_expression(text: Word) -> Expression:
    from sqlglot import exp

    tree = _tree(text)
    nodes = list(tree.walk())
    if nodes[-1].depth > limits.EXPRESSION_DEPTH:
        raise _too_deep(text)
    for node in nodes:
        if objection := _misleading(node, text) or _not_allowed(node, text):
            raise SpecError.at(text.place, f"in {quoted(text)}, {objection[0]}.", objection[1])
    names = dict.fromkeys(clean(node.name) for node in tree.find_all(exp.Column))
    canonical = tree.sql("duckdb", comments=False)
    return Expression(canonical, text, tree, tuple(Word(name, text.place) for name in names))
