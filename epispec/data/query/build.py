"""Builds the one query that reduces the rows for all of a plan's tabulations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from epispec.common.text import quoted
from epispec.data import sql
from epispec.data.needs import Tabulation, Wanted
from epispec.data.query import exact_sums
from epispec.data.query.covariates import compile_covariate
from epispec.data.query.faults import Fault
from epispec.data.query.lexis import Lexis
from epispec.data.query.names import name_values
from epispec.data.query.outcomes import Amount, OutcomeCompiler
from epispec.data.query.variables import Fields, Key
from epispec.data.read import markers
from epispec.data.read.source import Source
from epispec.spec.expressions import Expression
from epispec.spec.model import Check, Recode, Spec
from epispec.spec.nodes import Word

ROWS, PIECES = "rows", "pieces"  # The sums that count rows, and the pieces that follow-up splits them into.

TOTAL_ROW = -2  # The step of a row that only adds up others.


class Query:
    def __init__(self, spec: Spec, source: Source, wanted: Wanted) -> None:
        assert spec.data is not None
        tabulations = wanted.tabulations
        self.spec, self.top = spec, tabulations[0]
        self.fields = fields = Fields(source, spec.variables, spec.data.case_sensitive)
        name_values(fields, spec, wanted.named)
        self._mark_columns(wanted.ages)
        self.sums = {ROWS: "count(*)"}
        # A check on all rows is compiled first, so that what it cannot read is a fault in any row.
        fields.step = 0
        asserted = {one: fields.condition(one.every_row) for one in spec.checks if one.every_row and one.among == "all"}
        self.conditions = self._eligibility()
        self.first_eligible = 2 * len(self.conditions)
        fields.step = len(self.conditions)
        self.lexis = Lexis(spec.follow_up, fields) if spec.follow_up else None
        fields.step = None
        self.conditions += [gate.condition for gate in self.lexis.gates] if self.lexis else []
        self.last_step = 2 * len(self.conditions)
        failures = [
            (f"({test}) IS NOT TRUE", f"{2 * i} + CAST(({test}) IS NULL AS INTEGER)")
            for i, test in enumerate(self.conditions)
        ]
        self.step = fields.define(
            sql.case([*[(source.totals or "", TOTAL_ROW)] * bool(source.totals), *failures], self.last_step)
        )
        """Twice the index of the first condition that a row fails, plus 1 if that is for a missing value."""
        self.eligible = f"({self.step} = {self.last_step})"
        fields.step = len(spec.eligibility) if self.lexis else None
        asserted |= {
            one: fields.condition(one.every_row) for one in spec.checks if one.every_row and one not in asserted
        }
        fields.step = None
        if self.lexis:
            self.lexis.split(self.eligible)
            self.sums |= {ROWS: sql.count_of(self.lexis.is_first), PIECES: "count(*)"}
        fields.derive_all()
        self.failing = {one: f"{test} IS NOT TRUE AND {self.among(one)}" for one, test in asserted.items()}
        self.failures = {one: self._count(test) for one, test in self.failing.items()}
        compiler = OutcomeCompiler(fields, self._sum, spec.data.count)
        self.count, self.followed = compiler.count, self._follow_up_sums(compiler.count)
        self.outcomes = {one: compiler.compile(one) for one in dict.fromkeys(t.outcome for t in tabulations)}
        self.wheres = {t.where: fields.define(f"{fields.condition(t.where)} IS TRUE") for t in tabulations if t.where}
        self.keys = {column: fields.key(column) for t in tabulations for column in t.label_columns}
        self.covariates = {name: compile_covariate(fields, name) for one in tabulations for name in one.covariates}
        self.incomplete = {one.covariates: self._first_missing(one.covariates) for one in tabulations if one.covariates}
        self.recoded = self._recoded()

        self.guesses = self._guesses()
        if spec.data.missing == "error":
            self._refuse_missing(tabulations)
        for column in (one.strata[0] for one in tabulations if one.profile):
            if isinstance(found := fields.identity(column), int):
                fields.doubt(found)
        self.faults = self._faults()
        self.faulty = self._count(sql.any_of(fault.condition for fault in self.faults))

        self.blank_sums: list[str] = []
        self.doubts, self.possible_totals = self._suspicions()
        fields.glanced |= source.total_columns
        watched = [*self.recoded.values(), *(comparison.key for comparison in fields.comparisons)]
        categories = [frozenset([self.step, one.key.alias]) for one in self.covariates.values() if one.key]
        self.sets = _widest(
            [*map(self.keys_of, tabulations), *(frozenset([key.alias]) for key in watched), *categories]
        )

    def among(self, check: Check) -> str:
        return f"{self.step} >= {self.first_eligible if check.among == 'eligible' else 0}"

    def keys_of(self, tabulation: Tabulation) -> frozenset[str]:
        keys = {self.step, *([self.count.missing] if self.count else [])}
        for one in (self.top, tabulation):
            keys |= self.outcomes[one.outcome].keys | {self.keys[column].alias for column in one.label_columns}
        keys |= {self.wheres[where] for where in tabulation.split}
        keys |= {self.incomplete[tabulation.covariates]} if tabulation.covariates else set()
        return frozenset(keys | ({self.wheres[tabulation.where]} if tabulation.where else set()))

    def _first_missing(self, covariates: Sequence[Word]) -> str:
        return self.fields.define(sql.case((self.covariates[name].missing, i) for i, name in enumerate(covariates)))

    def _mark_columns(self, ages: Sequence[Word]) -> None:
        fields = self.fields
        fields.ages |= {found for name in ages if isinstance(found := fields.identity(name), int)}
        if self.spec.data and self.spec.data.count:
            fields.as_count(self.spec.data.count, whole=True)
        for outcome in self.spec.outcomes():
            for column in outcome.columns if outcome.counted else ():
                fields.as_count(column, whole=column != outcome.person_time)

    @property
    def is_counted(self) -> bool:
        return self.top.outcome.counted or self.count is not None

    @property
    def counts(self) -> list[Amount]:
        """Those of the study's own outcome, the cases or the people first."""
        return [*filter(None, [self.count]), *self.outcomes[self.top.outcome].amounts.values()]

    def _suspicions(self) -> tuple[str, str]:
        """Counts of the rows that call for a closer look: for how numbers are written, and for totals."""
        fields, totals = self.fields, []
        if self.is_counted and fields.source.totals is None and fields.source.reading.total_rows != "keep":
            fields.glanced = set(fields.label_columns())
            totals = [markers.may_be_total(f"c{i}", fields.source.columns[i]) for i in sorted(fields.glanced)]
            blanks = (sql.case([(markers.is_blank(f"c{i}"), self.counts[0].value)]) for i in sorted(fields.glanced))
            self.blank_sums = [self._sum(exact_sums.whole_sum(one)) for one in blanks]
        first, second = (self._count(sql.any_of(tests)) for tests in (dict.fromkeys(fields.doubts), totals))
        return first, second

    def _eligibility(self) -> list[str]:
        conditions = []
        for step, expression in enumerate(self.spec.eligibility.values()):
            self.fields.step = step
            conditions.append(self.fields.condition(expression))
        self.fields.step = None
        return conditions

    def _sum(self, aggregate: str) -> str:
        self.sums[aggregate] = aggregate
        return aggregate

    def _count(self, condition: str) -> str:
        """Of the rows that meet a condition; or of the pieces, if it can change during follow-up."""
        if self.lexis and not self.fields.projection.needs_pieces(condition):
            condition = f"{self.fields.define(condition)} AND {self.lexis.is_first}"
        return self._sum(sql.count_of(condition))

    def _follow_up_sums(self, count: Amount | None) -> dict[str, str]:
        if self.lexis is None:
            return {}
        terms = self.lexis.terms() | ({"people": f"CAST({self.lexis.is_first} AS INTEGER)"} if count else {})
        times = f" * TRY_CAST({count.value} AS HUGEINT)" if count else ""
        return {name: self._sum(f"coalesce(CAST(sum(({term}){times}) AS DOUBLE), 0)") for name, term in terms.items()}

    def _scope(self, variable: str) -> str:
        """The rows in which a variable must have a label: the eligible, and those whose eligibility hangs on it."""
        if self.fields.derived_in[variable] is None:
            return self.eligible
        return sql.all_of([f"{self.step} >= 0", *(f"({condition}) IS NOT FALSE" for condition in self.conditions)])

    def _recoded(self) -> dict[str, Key]:
        keys = {}
        for name, variable in self.spec.variables.items():
            if isinstance(variable.rule, Recode):
                key = self.fields.key(variable.rule.column)
                keys[name] = replace(key, alias=self.fields.define(sql.case([(self._scope(name), key.alias)])))
        return keys

    def _guesses(self) -> Mapping[str, str]:
        """For each expression that can hide a missing value, a count of the rows where it does."""
        counts = {}
        for name, variable in self.spec.variables.items():
            if isinstance(variable.rule, Expression) and variable.rule.tree.key != "column" and variable.sources:
                missing = sql.any_of(map(self.fields.is_missing, variable.sources))
                if any(
                    node.key in ("case", "if", "coalesce", "greatest", "least") for node in variable.rule.tree.walk()
                ):
                    guessed = f"{self.eligible} AND {missing} AND NOT {self.fields.is_missing(variable.name)}"
                    counts[name] = self._count(guessed)
        return counts

    def _refuse_missing(self, tabulations: Sequence[Tabulation]) -> None:
        for one in tabulations:
            rows = self.wheres[one.where] if one.where else "TRUE"
            for column in () if one.profile else (*one.label_columns, *one.outcome.columns, *one.covariates):
                self.fields.fault(
                    f"{rows} AND {self.fields.is_missing(column)}",
                    [],
                    lambda column=column: f"{quoted(column)} is missing, and the spec says missing: error.",
                    "Fill it in, or leave such rows out with missing: exclude.",
                )

    def _faults(self) -> list[Fault]:
        scoped = [
            (fault, self.eligible if step is None else f"{self.step} >= {2 * step}")
            for fault, step in self.fields.faults.values()
        ]
        scoped += [(fault, self._scope(name)) for name, fault in self.fields.uncut.items()]
        return [replace(fault, condition=f"({fault.condition}) AND {scope}") for fault, scope in scoped]

    @property
    def aliases(self) -> list[str]:
        return sorted(set().union(*self.sets))

    def text(self, limit: int) -> str:
        """Gives the index of the grouping set, the keys, and the sums."""
        keys = self.aliases
        tests = [sql.all_of(f"grouping({key}) = {int(key not in one)}" for key in keys) for one in self.sets[1:]]
        columns = [sql.case(zip(tests, range(1, len(self.sets)), strict=True), 0), *keys, *self.sums.values()]
        listed = ", ".join(f"({', '.join(sorted(one))})" for one in self.sets)
        selected = ", ".join(f"{column} AS out{i}" for i, column in enumerate(columns))
        return (
            f"{self.fields.rows(selected)}\nSELECT {selected} FROM data GROUP BY GROUPING SETS ({listed}) LIMIT {limit}"
        )


def _widest(sets: Sequence[frozenset[str]]) -> list[frozenset[str]]:
    """A set of keys inside another needs no grouping of its own: its sums are added up from the other's."""
    return [one for one in dict.fromkeys(sets) if not any(one < other for other in sets)]
