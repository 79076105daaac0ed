"""The columns by which rows are matched. They are compared as text, so that no long id is rounded."""

from collections.abc import Collection
from dataclasses import dataclass

from epispec.common.text import fold, quoted
from epispec.data import sql
from epispec.data.query.values import labelled, moments
from epispec.data.query.values.moments import Precision
from epispec.data.query.values.value_types import DATE, TEXT
from epispec.data.query.values.variables import Variables
from epispec.spec.nodes import Word

_WHOLE = "[0-9]+([.]0*)?"
# As R writes the id 100000. It keeps 15 digits, so nothing is lost.
_SHORTENED = "[1-9]([.][0-9]+)?e[+](0[0-9]|1[0-4])"
_ROUNDED = "[1-9]([.,][0-9]+)?[eE][+][0-9]+|[1-9][.][0-9]+E[0-9]+|(9[0-9]{15}|[1-9][0-9]{16,})[.]0"


@dataclass(frozen=True)
class Side:
    """A key in one of the tables, as SQL."""

    spelling: str
    value: str
    """What is compared. NULL where the key is missing, so that it matches nothing."""
    shown: str


@dataclass(frozen=True)
class Key:
    name: Word
    left: Side
    right: Side
    by_codes: bool
    """Whether a side has value labels, and is matched by its codes."""


def _fits(text: str, pattern: str) -> str:
    return f"regexp_full_match({text}, {sql.literal(pattern)})"


def _plain(variables: Variables, text: str) -> str:
    """One spelling for 7, 007 and 7.0; and for labels that differ in spaces, or in the kind of dash."""
    digits = f"regexp_replace(regexp_replace({text}, '[.]0*$', ''), '^0+([0-9])', '\\1')"
    written_out = f"CAST(TRY_CAST(TRY_CAST({text} AS DOUBLE) AS BIGINT) AS VARCHAR)"
    label = f"replace(replace({variables.in_one_case(text)}, ' ', ''), '–', '-')"
    branches = [
        (_fits(text, "[1-9][0-9]*"), text),
        (_fits(text, _WHOLE), digits),
        (_fits(text, _SHORTENED), written_out),
    ]
    return sql.case(branches, label)


def _refuse_rounded(variables: Variables, name: Word, text: str) -> None:
    is_rounded = f"{_fits(text, _ROUNDED)} AND NOT {_fits(text, _SHORTENED)}"
    variables.fault(
        sql.case([(f"contains({text}, '.') OR contains({text}, '+')", is_rounded)], "FALSE"),
        [text],
        lambda found: f"the key {quoted(found)} in {quoted(name)} was rounded, so it may stand for several.",
        "Export the column again as text, with all its digits.",
    )


def _first_values(variables: Variables, name: Word) -> Collection[str]:
    found = variables.identity(name)
    return {*variables.first_values(found), *variables.source.codes(found)} if isinstance(found, int) else ()


def _codes(variables: Variables, name: Word, other: Word) -> str | None:
    """SQL for the codes of a column with value labels, unless the other table has those labels too."""
    position = variables.identity(name)
    if not isinstance(position, int) or not (labels := variables.source.codes(position)):
        return None
    if set(map(fold, labels)) & set(map(fold, _first_values(variables, other))):
        return None
    return variables.define(labelled.as_codes(variables.source, position, variables.typed(name, TEXT)))


def _of_dates(variables: Variables, left: Word, right: Word) -> Key:
    have_clocks = Precision.DAYS not in (variables.precision(left), variables.precision(right))
    sides = []
    for name in (left, right):
        moment = variables.typed(name, DATE)
        value = variables.define(f"CAST({moment if have_clocks else moments.midnight(moment)} AS VARCHAR)")
        sides.append(Side(value, value, variables.typed(name, TEXT)))
    return Key(left, sides[0], sides[1], by_codes=False)


def compile_key(variables: Variables, left: Word, right: Word, is_exact: bool) -> Key:
    """If `is_exact`, spellings such as 7 and 007 are kept apart."""
    if DATE in (variables.type_of(left), variables.type_of(right)):
        return _of_dates(variables, left, right)
    sides, by_codes = [], False
    for name, other in ((left, right), (right, left)):
        codes = _codes(variables, name, other)
        text = codes or variables.define(variables.typed(name, TEXT))
        _refuse_rounded(variables, left, text)
        value = variables.define(variables.in_one_case(text) if is_exact else _plain(variables, text))
        sides.append(Side(text, value, text))
        by_codes |= codes is not None
    return Key(left, sides[0], sides[1], by_codes)
