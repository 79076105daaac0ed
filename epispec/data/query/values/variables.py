"""The file's columns and the spec's variables, by name, as SQL of whichever type is asked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from epispec.common.durations import time_unit
from epispec.common.text import as_number, clean, number_label, quoted, suggestion
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.query.values import moments, text_order
from epispec.data.query.values.banded import Banded
from epispec.data.query.values.counted_dates import CountedDates
from epispec.data.query.values.expressions import Compiler
from epispec.data.query.values.faults import Fault
from epispec.data.query.values.lengths import Lengths
from epispec.data.query.values.moments import Precision
from epispec.data.query.values.named_values import Key, NamedValues
from epispec.data.query.values.naming import Naming, number_of
from epispec.data.query.values.value_types import BOOLEAN, DATE, NUMBER, TEXT, convert
from epispec.data.query.values.zoned_text import in_zone
from epispec.data.read import numerals
from epispec.data.read.dates import has_time_of_day, is_date_in_digits, looks_like_date
from epispec.data.read.source import NAME_THE_COLUMNS, Source, find_name
from epispec.errors import SpecError
from epispec.spec.expressions import Expression, column_name
from epispec.spec.model import Cut, Lineage, Recode, TimeScale, Variable
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class ValueTest:
    """A column compared with the values that an expression lists; the scan brings back the spellings that matched."""

    column: Word
    values: tuple[str, ...]
    key: Key
    numeric: bool


class Variables(NamedValues):
    def __init__(
        self,
        source: Source,
        conventions: Conventions,
        declared: Mapping[str, Variable],
        case_sensitive: bool = False,
        lineage: Callable[[str], Lineage] | None = None,
    ) -> None:
        super().__init__(source, conventions)
        self.declared, self.case_sensitive = declared, case_sensitive
        self.derived_in: dict[str, int | None] = {}
        """The step of eligibility that first needs each variable; None if no step does."""
        self.uncut: dict[str, Fault] = {}
        """For each variable that cuts a number, the fault of a value outside its breaks."""
        self.value_tests: list[ValueTest] = []
        self.bands: dict[str, str] = {}
        """The band of each time scale, once follow-up is split."""
        self.banded = Banded(self)
        self.text_doubts: dict[text_order.TextDoubt, int | None] = {}
        """Each with the step of eligibility that it concerns; None if none."""
        self._lineage = lineage
        self._samples: dict[int, set[str]] = {}
        self._precisions: dict[str, Precision] = {}
        self.counted_dates = CountedDates(self)
        self._lengths = Lengths(self)
        self._derived: dict[str, tuple[str, str]] = {}

    def resolve(self, name: Word) -> Variable | int:
        """A variable, or the position of a column."""
        derived = [variable for variable in self.declared.values() if variable.rule is not None]
        exact = next((variable for variable in derived if variable.name == name), None)
        if exact is None and (position := self.source.position(name)) is not None:
            return position
        if found := find_name(name, [variable.name for variable in derived]):
            return derived[found[0]]
        names = [*filter(None, self.source.columns), *(variable.name for variable in derived)]
        fix = NAME_THE_COLUMNS if self.source.seems_headless else suggestion(name, names, "Its columns are")
        raise SpecError.at(name.place, f"{quoted(name)} is not a column of {self.source.name}.", fix)

    def identity(self, name: Word) -> str | int:
        """The position of a column, or the name of a variable that is computed."""
        found = self.resolve(name)
        if isinstance(found, int):
            return found
        # A variable that only renames a column has that column's values.
        if found.renames:
            return self.identity(found.sources[0])
        return str(found.name)

    def holder(self, name: Word) -> str:
        """The column or alias from which each of its typed forms is made."""
        found = self.identity(name)
        return self.raw(found) if isinstance(found, int) else self._derive(found)[0]

    def unit_of(self, name: Word) -> str:
        """days, weeks, months or years, if the spec says so; else empty."""
        return time_unit(self._lineage(name).unit) if self._lineage else ""

    def length_unit(self, name: Word) -> str:
        """The unit of a length of time, also where only the file or its expression tells it; else empty."""
        return self._lengths.unit(name)

    def numerals_of(self, name: Word) -> numerals.Numerals | None:
        """How a column's numbers are written; for a variable, how the data's are."""
        found = self.identity(name)
        return (self.conventions_of(f"c{found}", NUMBER) if isinstance(found, int) else self.conventions).numerals

    def _label_numerals(self, found: str | int) -> numerals.Numerals | None:
        """A joined column of labels, such as the code 1.100, is not searched for how it writes numbers."""
        if isinstance(found, int) and found in self.joined.columns:
            return self.joined.columns[found].declared.numerals
        return self.conventions.numerals

    def naming(self, name: Word) -> Naming:
        found = self.identity(name)
        if found not in self._namings:
            self._namings[found] = Naming(self.case_sensitive, numerals=self._label_numerals(found))
            if isinstance(found, int) and self.source.codes(found):
                self._namings[found].use_labels(name, self.source.labels_by_code(found), self.source.codes(found))
        return self._namings[found]

    def key(self, name: Word) -> Key:
        found = self.identity(name)
        if isinstance(found, int):
            na, numbers, unknown = self.na(found), self._na_numbers(found), self._unknown_ages(found)

            def decode(raw: str) -> str | None:
                text = clean(raw)
                if text in na or (unknown and text.lower() in unknown) or (numbers and as_number(text) in numbers):
                    return None
                return text

            return Key(self.define(self.raw(found)), decode)
        rule = self.declared[found].rule
        alias, kind = self._derive(found)
        if isinstance(rule, Cut | Recode):
            labels = _labels(rule)
            return Key(alias, labels.__getitem__, labels)
        if kind == NUMBER:
            return Key(alias, lambda number: number_label(float(f"{number:.15g}") + 0.0))
        return Key(self.define(self.typed(name, TEXT)), lambda text: clean(text) or None)

    def type_of(self, name: Word) -> str | None:
        """None for a column, which is whatever its use makes it, unless it plainly holds dates."""
        found = self.identity(name)
        if isinstance(found, str):
            return self._derive(found)[1] if isinstance(self.declared[found].rule, Expression) else None
        values = self.first_values(found)
        return DATE if values and all(map(looks_like_date, values)) else None

    def first_values(self, position: int) -> set[str]:
        # On another engine, each sample is a query.
        if position not in self._samples:
            self._samples[position] = set(map(clean, self.source.sample(position)))
        return self._samples[position] - self.na(position)

    def precision(self, name: Word) -> Precision:
        """Of a date."""
        if self.counted_dates.has_clock(name):
            return Precision.CLOCK
        found = self.identity(name)
        if isinstance(found, int):
            return Precision.CLOCK if any(map(has_time_of_day, self.first_values(found))) else Precision.DAYS
        self._derive(found)
        return self._precisions.get(found, Precision.DAYS)

    def parsed(
        self, text: str, wanted: str, what: str, missing: str, numeric_na: bool = False, advice: str = ""
    ) -> str:
        """A date comes with its time of day, as moments.py counts it."""
        value = super().parsed(text, wanted, what, missing, numeric_na, advice)
        if wanted != DATE:
            return value
        conventions = self.conventions_of(text, DATE)
        moment = self.define(f"{moments.from_date(value)} + {conventions.dates.seconds(text)}")
        return in_zone(moment, text, conventions.zone, self.define) if conventions.zone else moment

    def day_and_time(self, text: str) -> tuple[str, str]:
        """In seconds, the start of a date's day and the time since. No fault where it cannot be read."""
        conventions = self.conventions_of(text, DATE)
        day, time = moments.from_date(conventions.dates.day(text)), conventions.dates.seconds(text)
        if not conventions.zone:
            return day, time
        moment = in_zone(self.define(f"{day} + {time}"), text, conventions.zone, self.define)
        return moments.midnight(moment), f"coalesce({moment} - {moments.midnight(moment)}, {time})"

    def are_mixed_dates(self, nodes: Sequence[Any], has_date: bool, name: Word) -> bool:
        return self.counted_dates.are_mixed(nodes, has_date, name) or self._count_from_two_origins(nodes, name)

    def _count_from_two_origins(self, nodes: Sequence[Any], name: Word) -> bool:
        """As a table from Excel and one from Stata do. Their numbers can meet only as dates."""
        if not self.joined.columns:
            return False
        found = [self.identity(column_name(node, name.place)) for node in nodes if node.key == "column"]
        return len({self.joined.origin(one) for one in found if isinstance(one, int)} - {None}) > 1

    def typed(self, name: Word, wanted: str, advice: str = "") -> str:
        """`advice` is for a value that is not of that type."""
        found = self.identity(name)
        if isinstance(found, int):
            return self._typed_column(name, found, wanted, advice)
        return self._typed_variable(name, found, wanted, advice)

    def _typed_column(self, name: Word, position: int, wanted: str, advice: str) -> str:
        raw, missing = self.raw(position), self._is_missing(position)
        if wanted == TEXT:
            return self.define(sql.case([(missing, "NULL")], sql.cleaned(raw)))
        if wanted in (NUMBER, BOOLEAN) and self.source.codes(position):
            raw = self._decoded(name, position)
        if wanted == NUMBER and (durations := self.source.durations(position)):
            raw = self.define(sql.case(((f"part = {i}", one.number(raw)) for i, one in durations.items()), raw))
        if wanted == NUMBER:
            self._parsed.add(position)
            self.doubt(position)
        if wanted == DATE:
            raw = self._date_text(name, raw)
        has_codes = bool(self._na_numbers(position) or self.source.codes(position))
        return self.parsed(raw, wanted, f"column {quoted(name)}", missing, has_codes, advice)

    def _typed_variable(self, name: Word, found: str, wanted: str, advice: str) -> str:
        rule = self.declared[found].rule
        alias, kind = self._derive(found)
        if isinstance(rule, Cut | Recode):
            branches = [(f"{alias} = {i}", sql.literal(label)) for i, label in enumerate(_labels(rule))]
            alias, kind = self.define(sql.case(branches)), TEXT
        if isinstance(rule, TimeScale) and wanted != TEXT:
            fix = f"Name its bands, as in {name} IN ('{rule.labels[-1]}'), or narrow its breaks."
            raise SpecError.at(name.place, f"{quoted(name)} is in bands, but a {wanted} is needed here.", fix)
        if wanted == DATE and kind != DATE and self.counted_dates.counts(name):
            alias, kind = self._date_text(name, self.typed(name, TEXT)), TEXT
        if kind == TEXT and wanted != TEXT:
            return self.parsed(alias, wanted, f"variable {quoted(name)}", f"{alias} IS NULL", advice=advice)
        if (converted := convert(alias, kind, wanted)) is None:
            raise SpecError.at(name.place, f"{quoted(name)} is a {kind}, but a {wanted} is needed here.")
        # A number's text is long in Spark's SQL, which takes many minutes to parse if it is written at each use.
        return self.define(converted) if wanted == TEXT else converted

    def _date_text(self, name: Word, raw: str) -> str:
        """Marks a name as a point in time. Gives its text, with any count that the file declares as a date."""
        text = self.typed(name, TEXT)
        as_date = self.counted_dates.text(name, text)
        # Calendar years stay numbers, for follow-up that is all in years.
        surveyed = self.joined.as_surveyed(as_date, self.conventions) if self.joined.columns else as_date
        self.dated[name] = text if self.counted_dates.are_years(name) else surveyed
        return raw if as_date == text else as_date

    def instant(self, name: Word) -> str:
        """A date and any time of day, as seconds since 1970."""
        text = self.typed(name, TEXT)
        as_date = self._date_text(name, text)
        if isinstance(self.identity(name), int) or self.type_of(name) == DATE:
            return self.typed(name, DATE)
        return self.parsed(as_date, DATE, f"variable {quoted(name)}", f"{text} IS NULL")

    def as_count(self, name: Word, whole: bool) -> None:
        """Marks a column of counts, in which "Suppressed" and its like are missing."""
        if isinstance(found := self.identity(name), int):
            self.counts.add(found)
            self.numeric[found] = whole

    def in_one_case(self, text: str) -> str:
        return text if self.case_sensitive else f"lower({text})"

    def label_key(self, position: int) -> str:
        """SQL that is equal for all spellings of a column's label."""
        return self.in_one_case(f"coalesce({sql.cleaned(f'c{position}')}, '')")

    def is_missing(self, name: Word) -> str:
        found = self.identity(name)
        if isinstance(found, int):
            return self._is_missing(found)
        alias = self._derive(found)[0]
        return f"(coalesce({sql.cleaned(alias)}, '') = '')" if self.type_of(name) == TEXT else f"({alias} IS NULL)"

    def watch(self, name: Word, values: Sequence[str], matches: str, numeric: bool) -> None:
        """Has the scan bring back the spellings that a test matched, so that a misspelt value is noticed."""
        key = self.key(name)
        matched = replace(key, alias=self.define(sql.case([(matches, key.alias)])))
        self.value_tests.append(ValueTest(name, tuple(values), matched, numeric))

    def compare_bands(self, name: Word, sign: str, literal: str) -> str | None:
        return self.banded.compare(name, sign, literal)

    def watch_arithmetic(self, name: Word) -> None:
        """For a column that is added to, or subtracted, as a number."""
        found = self.identity(name)
        values = self.first_values(found) if isinstance(found, int) else set()
        if values and all(map(is_date_in_digits, values)):
            message = (
                f"{name} looks like dates such as 20200301, but is added or subtracted as a number, which does not "
                f"count days. Write CAST({name} AS DATE)."
            )
            self.notes.append(Note("date_as_number", message))

    def watch_order(self, subject: str, text: str, sign: str, literal: str) -> None:
        """Has the scan count the rows that a comparison of text may put on the wrong side."""
        for doubt in text_order.doubts(subject, self.define(f"lower({text})"), sign, literal):
            self.text_doubts.setdefault(doubt, self._step)

    def condition(self, expression: Expression) -> str:
        return self.define(Compiler(self, expression).compile(expression.tree, BOOLEAN))

    def derive_all(self) -> None:
        for name, variable in self.declared.items():
            if variable.rule is not None and self.identity(variable.name) == name:
                self._derive(name)

    def _derive(self, name: str) -> tuple[str, str]:
        if name not in self._derived:
            self.derived_in[name] = self._step
            variable = self.declared[name]
            if isinstance(variable.rule, Expression):
                compiler = Compiler(self, variable.rule)
                kind = compiler.type_of(variable.rule.tree) or (NUMBER if variable.type == "number" else TEXT)
                self._derived[name] = self.define(compiler.compile(variable.rule.tree, kind)), kind
                if kind == DATE:
                    self._precisions[name] = compiler.precision(variable.rule.tree)
            elif isinstance(variable.rule, TimeScale):
                if name not in self.bands:
                    message = f"{quoted(name)} changes during follow-up, so it cannot decide who is followed, or when."
                    fix = (
                        "Use the columns themselves. To restrict the time, narrow its breaks, or use an entry's where."
                    )
                    raise SpecError.at(variable.name.place, message, fix)
                self._derived[name] = self.bands[name], TEXT
            elif isinstance(variable.rule, Cut):
                self._derived[name] = self._cut(name, variable.rule), TEXT
            elif isinstance(variable.rule, Recode):
                self._derived[name] = self._recode(variable.rule), TEXT
        return self._derived[name]

    def _cut(self, name: str, cut: Cut) -> str:
        value = self.banded.to_cut(self.declared[name].name, cut)
        breaks = [sql.literal(limit) for limit in cut.breaks]
        below = "<" if cut.closed == "left" else "<="
        results = ["NULL", *range(len(cut.labels))]
        alias = self.define(sql.case(zip((f"{value} {below} {limit}" for limit in breaks), results, strict=True)))
        low, high = map(number_label, (cut.breaks[0], cut.breaks[-1]))
        span = f"from {low} to below {high}" if cut.closed == "left" else f"from above {low} to {high}"
        self.uncut[name] = Fault(
            f"({value} IS NOT NULL AND {alias} IS NULL)",
            [self.typed(cut.column, TEXT)],
            lambda found: f"{quoted(found)} in {quoted(cut.column)} is outside the breaks of {name}, which run {span}.",
            "Widen the breaks (.inf leaves an end open), or leave such rows out under eligibility.",
        )
        return alias

    def _recode(self, recode: Recode) -> str:
        text, naming = self.typed(recode.column, TEXT), self.naming(recode.column)
        by_text, by_number = [], []
        marked = numerals.readings(text, text, naming.numerals)[1]
        figure = f"coalesce({marked if naming.numerals else 'NULL'}, TRY_CAST({text} AS DOUBLE))"
        truth = sql.case([(f"lower({text}) = 'true'", 1), (f"lower({text}) = 'false'", 0)], figure)
        for i, values in enumerate(recode.into.values()):
            by_text.append((naming.among(text, values), i))
            if numbers := [number for value in values if (number := number_of(value)) is not None]:
                by_number.append((sql.one_of(truth, map(sql.literal, numbers)), i))
        return self.define(sql.case(by_text + by_number))


def _labels(rule: Cut | Recode) -> list[str]:
    return [str(label) for label in (rule.labels if isinstance(rule, Cut) else rule.into)]
