"""Settles how a file writes its numbers, from everything in it; or says what would settle it."""

from collections.abc import Iterable
from dataclasses import dataclass

from epispec.common.text import quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.engines.interface import Engine
from epispec.data.query.faults import first_row
from epispec.data.query.variables import Fields
from epispec.data.read.numerals import Numerals, either_way, grouped
from epispec.errors import DataError

_OTHER = {".": ",", ",": "."}
_MOST_WITNESSES = 60


def _tests(position: int) -> dict[str, str]:
    text = sql.cleaned(f"c{position}")

    def fits(pattern: str) -> str:
        return f"regexp_full_match({text}, {sql.literal(pattern)})"

    valid = {mark: fits(grouped(mark, Numerals.with_decimal(mark).marks)) for mark in _OTHER}
    tests = {f"only{mark}": f"{valid[mark]} AND NOT {valid[other]}" for mark, other in _OTHER.items()}
    tests |= {f"either{mark}": fits(either_way(mark)) for mark in _OTHER}
    tests |= {f"round{mark}": fits(f"[1-9][0-9]{{0,2}}[{mark}]000") for mark in _OTHER}
    has_digit = f"regexp_matches({text}, '[0-9]')"
    tests["marked"] = f"{valid['.']} AND NOT {fits(grouped('.', ''))}"
    return tests | {"bare": fits("[0-9]+"), "other": f"{has_digit} AND NOT {valid['.']} AND NOT {valid[',']}"}


@dataclass(frozen=True)
class _Seen:
    position: int
    counts: dict[str, int]

    @property
    def decimals(self) -> set[str]:
        """The decimal marks that some value admits of alone."""
        return {mark for mark in _OTHER if self.counts[f"only{mark}"]}

    def decimals_if_whole(self) -> set[str]:
        """A count of 1,204 can only be whole. So can 2,000, if it stands beside a bare 950."""
        counts = self.counts
        return {
            _OTHER[mark] for mark in _OTHER if counts[f"either{mark}"] > counts[f"round{mark}"] * (not counts["bare"])
        }


def _union(sets: Iterable[set[str]]) -> set[str]:
    return set[str]().union(*sets)


def _example(fields: Fields, engine: Engine, seen: Iterable[_Seen], *kinds: str) -> str:
    column, kind = next((one, kind) for one in seen for kind in kinds if one.counts[kind])
    raw = f"c{column.position}"
    place, _, [value] = first_row(engine, fields.source, fields.rows(), _tests(column.position)[kind], [raw])
    return f"{place}: {quoted(value)} in column {quoted(fields.source.columns[column.position])}"


def settle_numerals(fields: Fields, engine: Engine) -> None:
    source = fields.source
    # A column of labels, such as the code 250.1, tells nothing of how numbers are written.
    witnesses = [i for i in range(len(source.columns)) if i not in fields.used][:_MOST_WITNESSES]
    fields.glanced |= set(witnesses)
    tests = {position: _tests(position) for position in (*fields.numeric, *witnesses)}
    sums = [f"{sql.count_of(test)} AS out{i}_{j}" for i, own in tests.items() for j, test in enumerate(own.values())]
    found = iter(engine.rows(f"{fields.rows()} SELECT {', '.join(sums)} FROM data")[0])
    seen = [_Seen(position, {kind: next(found) for kind in own}) for position, own in tests.items()]
    used = [
        one
        for one in seen
        if one.position in fields.numeric and (not one.counts["other"] or fields.is_number(one.position))
    ]
    point_likely = all(part.point_likely for part in source.parts)
    decimals = _union(one.decimals for one in used)
    if len(decimals) > 1:
        point, comma = (_example(fields, engine, used, f"only{mark}") for mark in _OTHER)
        raise DataError(f"{comma} has a decimal comma, but {point} has a decimal point.", "Correct whichever is wrong.")
    whole = _union(one.decimals_if_whole() for one in used if fields.numeric[one.position]) - (
        {","} if point_likely else set()
    )
    others = _union(one.decimals for one in seen if one.position not in fields.numeric and not one.counts["other"])
    is_unsure = any(one.counts[f"either{mark}"] for one in used for mark in _OTHER)
    if point_likely and not any(one.counts["either,"] for one in used):
        others = set()
    decimal = next(
        (marks.pop() for marks in (decimals, whole, others) if len(marks) == 1),
        "." if point_likely or not is_unsure else None,
    )
    if decimal is None:
        raise DataError(
            f"{_example(fields, engine, used, 'either.', 'either,')} may be a fraction or thousands, and nothing "
            "else in the file settles it.",
            'Say which mark is the decimal one: decimal: "." or decimal: ",".',
        )
    source.numerals = Numerals.with_decimal(decimal)
    if decimal == "," or (is_unsure and not point_likely) or any(one.counts["marked"] for one in used):
        name = "the spec's own table" if source.reading.table else source.name
        source.findings.append(
            Note(
                "number_format",
                f"Numbers in {name} were read as written {source.numerals.example}. If not, set decimal.",
            )
        )
