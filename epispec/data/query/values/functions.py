"""The SQL of the operators and functions whose arguments have fixed types. Outside its domain, each is NULL."""

from collections.abc import Callable
from dataclasses import dataclass

from epispec.data import sql
from epispec.data.query.values.value_types import BOOLEAN, DATE, NUMBER, TEXT
from epispec.data.read.dates import DAY

Define = Callable[[str], str]

_SPACES = " \u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_DAYS_IN_400_YEARS = 146_097
_LONGEST = 10**8


@dataclass(frozen=True)
class Function:
    result: str
    write: str | Callable[..., str]
    """A template of the arguments' SQL, or a function of a `Define` and those."""
    arguments: dict[str, str]
    """The type of each, by SQLGlot's name for it."""
    optional: str = ""
    """The argument that may be left out."""

    def sql(self, define: Define, values: list[str]) -> str:
        return self.write.format(*values) if isinstance(self.write, str) else self.write(define, *values)


def _named(template: str) -> Callable[..., str]:
    """Some engine's SQL for it repeats an argument. Unless it had a name, the query would double with each nesting."""
    return lambda define, *values: define(template.format(*values))


def finite(define: Define, value: str) -> str:
    # NaN would count as greater than every number.
    result = define(value)
    return sql.case([(f"isfinite({result})", result)])


def _finite(template: str) -> Callable[..., str]:
    return lambda define, *values: finite(define, template.format(*values))


def _positive(function: str, sign: str) -> Callable[..., str]:
    def write(define: Define, *values: str) -> str:
        number = define(values[-1])
        return f"{function}({sql.case([(f'{number} {sign} 0', number)])})"

    return write


def _round(define: Define, number: str, decimals: str | None = None) -> str:
    if decimals is None:
        return define(f"round({number})")
    number, places = define(number), define(f"CAST(TRY_CAST({decimals} AS INTEGER) AS DOUBLE)")
    scale = define(sql.operation("^", sql.literal(10), f"abs({places})"))

    def scaled(first: str, then: str) -> str:
        return finite(define, sql.operation(then, f"round({define(sql.operation(first, number, scale))})", scale))

    # Too many places change nothing, and too few leave nothing.
    to_fraction, to_tens = f"coalesce({scaled('*', '/')}, {number})", f"coalesce({scaled('/', '*')}, 0 * {number})"
    return sql.case([(f"{places} >= 0", to_fraction), (f"{places} < 0", to_tens)])


def _part_of_date(part: str) -> Callable[..., str]:
    """Engines differ on the years before 1. The calendar repeats itself, so the date is moved to after 1970."""

    def write(define: Define, moment: str) -> str:
        days = define(f"floor(CAST({moment} AS DOUBLE) / {DAY})")
        cycles = f"floor({days} / {_DAYS_IN_400_YEARS})"
        found = f"CAST({part}(DATE '1970-01-01' + CAST({days} - {_DAYS_IN_400_YEARS} * {cycles} AS INTEGER)) AS DOUBLE)"
        return f"({found} + 400 * {cycles})" if part == "year" else found

    return write


def _whole(define: Define, number: str) -> str:
    return define(f"CAST(TRY_CAST({number} AS INTEGER) AS BIGINT)")


def _count(number: str) -> str:
    """As every engine takes a count of characters alike."""
    return f"CAST({sql.case([(f'{number} < 0', 0), (f'{number} > {_LONGEST}', _LONGEST)], number)} AS INTEGER)"


def _plain_count(number: str) -> int | None:
    """Its value, if it is a literal of the usual kind."""
    digits = number.removeprefix("(").removesuffix(".0e0)")
    return int(digits) if digits.isdecimal() and 0 < int(digits) <= _LONGEST else None


def _end(side: str) -> Callable[..., str]:
    """A negative number says how many characters to leave off the other end."""

    def write(define: Define, text: str, number: str) -> str:
        if count := _plain_count(number):
            return define(f"{side}({text}, {count})")
        text, number = define(text), _whole(define, number)
        kept = define(sql.case([(f"{number} < 0", f"length({text}) + {number}")], number))
        return define(f"{side}({text}, {_count(kept)})")

    return write


def _substring(define: Define, text: str, start: str, length: str = sql.literal(1_000_000)) -> str:
    """A negative start counts from the end, and a negative length takes the characters before the start."""
    if _plain_count(start) and _plain_count(length):
        return define(f"substring({text}, {_plain_count(start)}, {_plain_count(length)})")
    text, start, length = define(text), _whole(define, start), _whole(define, length)
    skipped = sql.case([(f"{start} < 0", f"length({text}) + {start}")], f"{start} - 1")
    before = define(f"{skipped} + least({length}, 0)")
    first, last = _count(before), _count(f"({before} + abs({length}))")
    return define(f"substring({text}, {first} + 1, {last} - {first})")


def _replace(_define: Define, text: str, old: str, new: str = "''") -> str:
    return f"replace({text}, {old}, {new})"


_ONE, _TWO = {"this": NUMBER}, {"this": NUMBER, "expression": NUMBER}
_QUOTIENT = sql.operation("/", "{}", "nullif({}, 0)")
# By SQLGlot's key.
FUNCTIONS = {
    "and": Function(BOOLEAN, "({} AND {})", {"this": BOOLEAN, "expression": BOOLEAN}),
    "or": Function(BOOLEAN, "({} OR {})", {"this": BOOLEAN, "expression": BOOLEAN}),
    "not": Function(BOOLEAN, "(NOT {})", {"this": BOOLEAN}),
    "mul": Function(NUMBER, _finite(sql.operation("*", "{}", "{}")), _TWO),
    "div": Function(NUMBER, _finite(_QUOTIENT), _TWO),
    "intdiv": Function(NUMBER, _finite(f"floor({_QUOTIENT})"), _TWO),
    "mod": Function(NUMBER, _named(sql.operation("%", "{}", "nullif({}, 0)")), _TWO),
    "pow": Function(NUMBER, _finite(sql.operation("^", "{}", "{}")), _TWO),
    "exp": Function(NUMBER, _finite("exp({})"), _ONE),
    "neg": Function(NUMBER, "(- {})", _ONE),
    "abs": Function(NUMBER, "abs({})", _ONE),
    **{key: Function(NUMBER, _named(key + "({})"), _ONE) for key in ("ceil", "floor")},
    "sign": Function(NUMBER, "CAST(sign({}) AS DOUBLE)", _ONE),
    "ln": Function(NUMBER, _positive("ln", ">"), _ONE),
    "log": Function(NUMBER, _positive("log10", ">"), _TWO),
    "sqrt": Function(NUMBER, _positive("sqrt", ">="), _ONE),
    "round": Function(NUMBER, _round, {"this": NUMBER, "decimals": NUMBER}, "decimals"),
    **{key: Function(NUMBER, _part_of_date(key), {"this": DATE}) for key in ("year", "month", "day")},
    "length": Function(NUMBER, "CAST(length({}) AS DOUBLE)", {"this": TEXT}),
    **{key: Function(TEXT, _named(key + "({})"), {"this": TEXT}) for key in ("lower", "upper")},
    "trim": Function(TEXT, f"trim({{}}, {sql.literal(_SPACES)})", {"this": TEXT}),
    **{key: Function(TEXT, _end(key), {"this": TEXT, "expression": NUMBER}) for key in ("left", "right")},
    "substring": Function(TEXT, _substring, {"this": TEXT, "start": NUMBER, "length": NUMBER}, "length"),
    "replace": Function(TEXT, _replace, {"this": TEXT, "expression": TEXT, "replacement": TEXT}, "replacement"),
    "dpipe": Function(TEXT, "({} || {})", {"this": TEXT, "expression": TEXT}),
}
