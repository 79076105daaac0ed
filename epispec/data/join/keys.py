"""The columns by which rows are matched. They are compared as text, so that no long id is rounded."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from epispec.common.text import fold, quoted
from epispec.data import sql
from epispec.data.query.values import labelled, moments
from epispec.data.query.values.moments import Precision
from epispec.data.query.values.value_types import DATE, TEXT
from epispec.data.query.values.variables import Variables
from epispec.spec.nodes import Word

_DIGITS = "[1-9][0-9]*"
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
    is_date: bool = False


def _fits(text: str, pattern: str) -> str:
    return f"regexp_full_match({text}, {sql.literal(pattern)})"


def _plain(variables: Variables, text: str, is_digits: str) -> str:
    """One spelling for 7, 007 and 7.0; and for labels that differ in spaces, or in the kind of dash."""
    digits = f"regexp_replace(regexp_replace({text}, '[.]0*$', ''), '^0+([0-9])', '\\1')"
    written_out = f"CAST(TRY_CAST(TRY_CAST({text} AS DOUBLE) AS BIGINT) AS VARCHAR)"
    label = f"replace(replace({variables.in_one_case(text)}, ' ', ''), '–', '-')"
    branches = [
        (is_digits, text),
        (_fits(text, _WHOLE), digits),
        (_fits(text, _SHORTENED), written_out),
    ]
    return sql.case(branches, label)


def _refuse_rounded(variables: Variables, name: Word, written: str) -> None:
    text = sql.cleaned(written)
    is_rounded = f"{_fits(text, _ROUNDED)} AND NOT {_fits(text, _SHORTENED)}"
    variables.fault(
        sql.case([(f"contains({written}, '.') OR contains({written}, '+')", is_rounded)], "FALSE"),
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


def _side(variables: Variables, key: Word, name: Word, codes: str | None, is_exact: bool) -> Side:
    """`name` is the query's for the key in this table."""
    position = variables.identity(name)
    if codes or not isinstance(position, int) or any(text[:1].isdigit() for text in variables.na(position)):
        text = written = codes or variables.define(variables.typed(name, TEXT))
        is_digits = _fits(text, _DIGITS)
    else:
        # Most keys are digits, which are neither missing nor in need of cleaning.
        written = variables.raw(position)
        is_digits = variables.define(_fits(written, _DIGITS))
        branches = [(is_digits, written), (variables.is_missing(name), "NULL")]
        text = variables.define(sql.case(branches, sql.cleaned(written)))
    _refuse_rounded(variables, key, written)
    value = variables.in_one_case(text) if is_exact else _plain(variables, text, is_digits)
    return Side(text, variables.define(value), text)


def _of_dates(variables: Variables, left: Word, right: Word) -> Key:
    have_clocks = Precision.DAYS not in (variables.precision(left), variables.precision(right))
    sides = []
    for name in (left, right):
        moment = variables.typed(name, DATE)
        value = variables.define(f"CAST({moment if have_clocks else moments.midnight(moment)} AS VARCHAR)")
        sides.append(Side(value, value, variables.typed(name, TEXT)))
    return Key(left, sides[0], sides[1], by_codes=False, is_date=True)


def compile_key(variables: Variables, left: Word, right: Word, is_exact: bool) -> Key:
    """If `is_exact`, spellings such as 7 and 007 are kept apart."""
    if DATE in (variables.type_of(left), variables.type_of(right)):
        return _of_dates(variables, left, right)
    of_left, of_right = _codes(variables, left, right), _codes(variables, right, left)
    sides = _side(variables, left, left, of_left, is_exact), _side(variables, left, right, of_right, is_exact)
    return Key(left, sides[0], sides[1], by_codes=bool(of_left or of_right))


def form_of(keys: Sequence[Key], prefix: str) -> str:
    """SQL for the form of the keys in the columns prefix0, prefix1, ...: A-9 for both ab-12 and c-3."""
    forms = []
    for i, key in enumerate(keys):
        if not key.is_date:
            text = f"{prefix}{i}"
            runs = f"regexp_replace(regexp_replace({text}, '[^0-9./_:+-]+', 'A', 'g'), '[0-9]+', '9', 'g')"
            forms.append(sql.case([(_fits(text, "[0-9]+"), "'9'")], runs))
    return "(" + (" || ' ' || ".join(forms) or "''") + ")"
