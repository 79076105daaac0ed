"""A source's columns as SQL, by position.

Every column is read as text. What cannot be converted is a fault, never a quiet NULL.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

from epispec.common.text import as_number, fold, quoted
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.conventions import Conventions
from epispec.data.query.values import labelled
from epispec.data.query.values.faults import Fault
from epispec.data.query.values.joined import JoinedColumns
from epispec.data.query.values.naming import Naming
from epispec.data.query.values.value_types import DATE, NUMBER
from epispec.data.read import markers, numerals, status_flags
from epispec.data.read.source import DEFAULT_NA, Source

_LARGEST = 1e100
_TRUE, _FALSE = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0")


class Columns:
    def __init__(self, source: Source, conventions: Conventions) -> None:
        self.source, self.conventions = source, conventions
        self.projection = sql.Projection()
        self.joined = JoinedColumns(source, self.projection)
        self.used: set[int] = set()
        self.searched: set[int] = {rows.position for rows in conventions.total_rows}
        """Columns that are read only to learn what the rows are, and that a second file may lack."""
        self.consulted: set[int] = set()
        """Columns that are read only for a warning, and so must never stop a run."""
        self._is_consulting = False
        self.ages: set[int] = {i for i, name in enumerate(source.columns) if markers.is_age(name)}
        self.counts: set[int] = set()
        """The columns of counts, in which "Suppressed" and its like are missing."""
        self.amounts: set[int] = set()
        """Those, and all others from which a count, a person-time or an outcome's value is made."""
        self.numeric: dict[int, bool] = {}
        """The columns read as numbers, and whether those must be whole."""
        self.doubts: list[str] = []
        """Conditions that a value meets if plain reading may be wrong for it."""
        self.notes: list[Note] = []
        self.faults: dict[str, tuple[Fault, int | None]] = {}
        """Each with the step of eligibility from which it counts; None if only in eligible rows."""
        self.dated: dict[str, str] = {}
        """The columns read as points in time, each with its text."""
        self.first_used: dict[int, int | None] = {}
        """The step of eligibility that first needs each column; None if no step does."""
        self._step: int | None = None
        self._namings: dict[str | int, Naming] = {}
        self._parsed: set[int] = set()

    def define(self, value: str) -> str:
        return self.projection.define(value)

    def _relation(self, also: Collection[int]) -> str:
        optional = {*self.searched, *also}
        blank = set() if self._is_consulting else self.consulted - self.used - optional
        relation = self.source.relation(self.used, optional | (self.consulted - blank))
        blanks = "".join(f", CAST(NULL AS VARCHAR) AS c{position}" for position in sorted(blank))
        return f"SELECT *{blanks} FROM ({relation}) AS readable" if blank else relation

    def rows(self, *uses: str, also: Collection[int] = ()) -> str:
        """A WITH clause that ends in the table `data`, which `also` has these columns.

        With follow-up, it gives the pieces only if some SQL in `uses` needs them.
        """
        return self.projection.over(self._relation(also), any(map(self.projection.needs_pieces, uses)))

    def query(self, select: str, also: Collection[int] = ()) -> str:
        """A whole query, from a SELECT on the table `data` that does not need the pieces of follow-up."""
        return f"{self.projection.over(self._relation(also), pieces=False, only_for=select)} {select}"

    def consultable(self) -> list[tuple[int, str]]:
        """The columns that may be read for a warning. No value leaves a database unless the spec uses its column."""
        is_file = self.source.reading.database is None
        return [(i, name) for i, name in enumerate(self.source.columns) if is_file or i in self.used]

    @contextmanager
    def consulting(self) -> Iterator[None]:
        """Only a query that is written inside reads the `consulted` columns. To any other, they are blank."""
        self._is_consulting = True
        try:
            yield
        finally:
            self._is_consulting = False

    @contextmanager
    def at_step(self, step: int | None) -> Iterator[None]:
        """What is compiled inside serves this step of eligibility, so its faults count in all rows that reach it."""
        outer, self._step = self._step, step
        try:
            yield
        finally:
            self._step = outer

    def fault(self, condition: str, values: Sequence[str], message: Callable[..., str], fix: str) -> None:
        self.faults.setdefault(condition, (Fault(condition, values, message, fix), self._step))

    def raw(self, position: int) -> str:
        self.used.add(position)
        self.first_used.setdefault(position, self._step)
        return self.define(self.conventions.text(position)) if position in self.conventions.flagged else f"c{position}"

    def has_flag(self, position: int) -> str:
        """SQL for a number with a status flag, unless the spec lists that very text as missing."""
        column, listed = f"c{position}", map(sql.literal, sorted(self._na_given(position) or ()))
        is_flagged = status_flags.has_flag(column, position in self.counts)
        return f"({is_flagged} AND NOT {sql.one_of(sql.cleaned(column), listed)})"

    def _na_given(self, position: int) -> tuple[str, ...] | None:
        reading = self.source.reading
        own = [texts for name, texts in reading.column_na.items() if self.source.position(name) == position]
        if position in self.joined.columns and not own:
            return self.joined.columns[position].na
        return own[0] if own else reading.na

    def conventions_of(self, text: str, wanted: str) -> Conventions:
        """Those by which SQL for a text is read as a number or a date. A joined table has its own."""
        return self.joined.conventions(text, wanted, self.conventions)

    def na(self, position: int) -> set[str]:
        """The texts that mean missing in a column."""
        texts = {"", *(self._na_given(position) or ()), *self.usual_na(position)}
        for code, labels in self.source.labels_by_code(position).items():
            if code in texts and len(labels) > 1:
                raise labelled.unclear_code(self.source.columns[position], code, labels)
            if code in texts:
                texts.update(labels)
        # An error cell is refused in the rows that need it, and is missing in the others.
        return texts.union(*(part.errors.get(own, ()) for _, part, own in self.source.copies(position)))

    def usual_na(self, position: int) -> set[str]:
        """The texts that mean missing where the spec lists none."""
        if self._na_given(position) is not None:
            return set()
        usual = {form for text in DEFAULT_NA for form in (text, text.lower(), text.upper())}
        # A value that the spec names, such as NA for Namibia, is not missing.
        naming = self._namings.get(position, Naming())
        return usual - set(naming.words) - naming.named_by_code

    def _unknown_ages(self, position: int) -> set[str]:
        """In lower case."""
        return set(markers.UNKNOWN_AGES) - set(map(fold, self.named(position))) if position in self.ages else set()

    def _na_numbers(self, position: int) -> set[float]:
        return {number for text in self.na(position) if (number := as_number(text)) is not None}

    def _is_missing(self, position: int) -> str:
        raw = self.raw(position)
        tests = [f"{raw} IS NULL", sql.one_of(sql.cleaned(raw), map(sql.literal, sorted(self.na(position))))]
        if position in self.conventions.flagged:
            tests.append(sql.one_of(sql.cleaned(f"c{position}"), map(sql.literal, sorted(self.na(position)))))
        if unknown := sorted(self._unknown_ages(position)):
            is_listed = sql.one_of(f"lower({sql.cleaned(raw)})", map(sql.literal, unknown))
            # The list is long, and most ages begin with a digit.
            tests.append(sql.case([(f"ascii({raw}) BETWEEN 48 AND 57", "FALSE")], is_listed))
        if position in self.counts:
            withheld = sql.literal(f"{markers.WITHHELD_COUNT}|{status_flags.NO_FIGURE}")
            tests.append(f"regexp_full_match(lower({sql.cleaned(raw)}), {withheld})")
        if numbers := sorted(self._na_numbers(position)):
            tests.append(f"coalesce({sql.one_of(f'TRY_CAST({raw} AS DOUBLE)', map(sql.literal, numbers))}, FALSE)")
        return sql.any_of(tests)

    def _decoded(self, name: str, position: int) -> str:
        """A column with value labels, as its codes."""
        self.notes.append(labelled.used_as_number(self.source, name, position))
        return self.define(labelled.as_codes(self.source, position, self.raw(position)))

    def doubt(self, position: int) -> None:
        """Has the scan watch a column for numbers that plain reading may get wrong."""
        self.numeric.setdefault(position, False)
        raw = self.raw(position)
        plain = self.define(f"TRY_CAST({raw} AS DOUBLE)")
        joined = self.joined.columns.get(position)
        if self.conventions_of(raw, NUMBER).numerals is None and not (joined and joined.is_settled):
            self.doubts.append(numerals.doubtful(raw, plain, (joined or self.source).point_likely))
        if self.is_number(position) and position not in self.conventions.flagged:
            self.doubts.append(sql.case([(f"{plain} IS NULL", self.has_flag(position))], "FALSE"))

    def positions(self, names: Iterable[str]) -> set[int]:
        """Of those names that are columns."""
        found = {self.source.position(name) for name in names}
        return {position for position in found if position is not None}

    def is_number(self, position: int) -> bool:
        """Whether a column must hold numbers, and is not only described."""
        return position in self._parsed

    def named(self, position: int) -> list[str]:
        """The values of a column that the spec spells out."""
        return list(self._namings.get(position, Naming()).words)

    def is_named(self, position: int, label: str) -> bool:
        """Whether the spec spells out this value of a column."""
        return fold(label) in map(fold, self.named(position))

    def parsed(
        self, text: str, wanted: str, what: str, missing: str, numeric_na: bool = False, advice: str = ""
    ) -> str:
        """Text as a number, a date or a truth value."""
        tidy, conventions = sql.cleaned(text), self.conventions_of(text, wanted)
        if wanted == NUMBER:
            quick, slow = numerals.readings(text, tidy, conventions.numerals)
            quick = self.define(quick)
            number = self.define(sql.case([(f"{quick} IS NOT NULL", quick)], slow))
            # DuckDB reads inf, nan and 1_0 as numbers.
            value = sql.case([(f"abs({number}) < {_LARGEST} AND NOT contains({text}, '_')", number)])
            advice = advice or "To compare with text, use 'quotes'."
            fix = f"Correct it, or, if it means missing, list it under data.na; if it means 0, under zero. {advice}"
        elif wanted == DATE:
            value = conventions.dates.day(text)
            fix = "Correct it, say how dates are written with date_format, or list it under data.na as missing."
            if conventions.dates.epoch:
                fix += "\nA number such as 43,831 needs thousands or decimal too."
        else:
            truths = {"TRUE": _TRUE, "FALSE": _FALSE}.items()
            value = sql.case((sql.one_of(f"lower({tidy})", map(sql.literal, texts)), truth) for truth, texts in truths)
            fix = "Compare the column with a value, as in: status = 'eligible'."
        may_hide_number = numeric_na or bool(self.conventions.flagged)
        alias = self.define(sql.case([(missing, "NULL")], value) if may_hide_number else value)
        failed = sql.case([(f"{alias} IS NULL", f"NOT {missing}")], "FALSE")
        self.fault(failed, [text], lambda found: f"{quoted(found)} in {what} is not a {wanted}.", fix)
        return alias
