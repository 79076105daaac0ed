"""What each name in a join means: a column of the data so far, or one of the joined table."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from typing import Any

from epispec.common.text import clean, fold, quoted, suggestion
from epispec.data.join.source import described_columns
from epispec.data.read.source import NAME_THE_COLUMNS, Source, find_name
from epispec.errors import Problem, SpecError
from epispec.spec.expressions import Expression
from epispec.spec.model import Join, Spec, Variable
from epispec.spec.nodes import Word


def conditions_and_summaries(join: Join) -> list[Expression]:
    found = [join.reading.where, *(summary.argument for summary in join.summarize.values())]
    return [expression for expression in found if expression]


def names_used(join: Join) -> list[Word]:
    """Of either table."""
    names = [*join.on, *(name for expression in conditions_and_summaries(join) for name in expression.columns)]
    for variable in join.reading.variables.values():
        names += variable.sources if variable.rule else [variable.name]
    return names


def names_in_joins(spec: Spec) -> list[Word]:
    """They help to find the data's header."""
    return [name for join in spec.data.joins for name in names_used(join)] if spec.data else []


def _derived(variables: Iterable[Variable]) -> list[str]:
    return [variable.name for variable in variables if variable.rule]


def _renamed(expression: Expression, rename: Callable[[Word], Word]) -> Expression:
    names = {name: rename(name) for name in expression.columns}
    if all(old == new for old, new in names.items()):
        return expression
    tree: Any = expression.tree.copy()
    for node in tree.walk():
        if node.key == "column":
            node.this.set("this", str(names[Word(clean(node.name))]))
    return replace(expression, canonical=tree.sql("duckdb"), tree=tree, columns=tuple(names.values()))


class Names:
    """One query reads both tables. There, a name that both have is the data's, and the other's is made longer."""

    def __init__(self, spec: Spec, left: Source, join: Join, table: Source) -> None:
        self._spec, self._left, self._join, self._table = spec, left, join, table
        self._of_left = [*left.columns, *_derived(spec.variables.values())]
        self.own = [*table.columns, *_derived(join.reading.variables.values())]
        """The joined table's columns, and then its variables."""

    def _is_key(self, name: str) -> bool:
        return bool(find_name(name, self._join.on))

    def is_used(self, name: str) -> bool:
        """By the join itself."""
        return bool(find_name(name, names_used(self._join)))

    def is_shared(self, name: str) -> bool:
        return bool(name and find_name(name, self._of_left) and find_name(name, self.own))

    def in_table(self, name: str) -> Word:
        """The query's name for the joined table's column or variable."""
        place = name.place if isinstance(name, Word) else self._join.reading.place
        return Word(f"{name} of {self._table.name}" if self.is_shared(name) else name, place)

    def expression(self, expression: Expression) -> Expression:
        return _renamed(expression, self.in_table)

    def variables(self) -> dict[str, Variable]:
        """The table's own. In them, a name that both tables have is the table's."""
        found: dict[str, Variable] = {}
        for variable in self._join.reading.variables.values():
            name, rule = self.in_table(variable.name), variable.rule
            if isinstance(rule, Expression):
                rule = self.expression(rule)
            elif rule:
                rule = replace(rule, column=self.in_table(rule.column))
            found[name] = replace(variable, name=name, rule=rule)
        return found

    def added(self, wanted: Collection[str]) -> list[str]:
        """The names of the new columns. Of a table that is not summarized, only those that are wanted."""
        if self._join.summarize:
            return list(self._join.summarize)
        folded = set(map(fold, wanted))
        return [name for name in self.own if fold(name) in folded and not self.is_shared(name)]

    def _ambiguous(self, name: Word) -> Problem:
        message = f"{quoted(name)} is a name in both {self._left.name} and {self._table.name}."
        if not (found := find_name(name, self._left.columns)):
            message = f"{quoted(name)} is both one of the spec’s variables and a name in {self._table.name}."
        elif found[0] in described_columns(self._left):
            message = f"{quoted(name)} is both added by an earlier join and a name in {self._table.name}."
        fix = f"Give the joined one another, with rename: {{{name}_2: {name}}} in its join; or match on it too."
        return Problem(name.place, message, fix)

    def _lacking(self, name: Word, source: Source, names: list[str], more: str = "") -> Problem:
        fix = suggestion(name, list(filter(None, names)), "Its columns are") + more
        message = f"{quoted(name)} is not a column of {source.name}."
        return Problem(name.place, message, NAME_THE_COLUMNS if source.seems_headless else fix)

    def _faults_of_keys(self) -> Iterable[Problem]:
        for key in self._join.on:
            advice = f"\nA key needs one name in both tables: in the join, write rename: {{{key}: its name there}}."
            for source, names in ((self._left, self._of_left), (self._table, self.own)):
                if not find_name(key, names):
                    yield self._lacking(key, source, names, advice)

    def _faults_of_expressions(self) -> Iterable[Problem]:
        for expression in conditions_and_summaries(self._join):
            for name in expression.columns:
                if self.is_shared(name) and not self._is_key(name):
                    yield self._ambiguous(name)
        names = [*self.own, *self._of_left]
        for name in names_used(self._join):
            if not self._is_key(name) and not find_name(name, names):
                message = f"{quoted(name)} is not a column of {self._table.name}, nor of the data so far."
                yield Problem(name.place, message, suggestion(name, list(filter(None, names)), "Their columns are"))
        for name in self._join.reading.column_na:
            if not find_name(name, self._table.columns):
                yield self._lacking(name, self._table, self._table.columns)

    def _path_to(self, name: str, targets: list[str]) -> list[str]:
        """The spec's variables by which a name is made from one of the targets, and then that one; or nothing."""
        if find_name(name, self._left.columns):
            return []
        declared = [variable for variable in self._spec.variables.values() if variable.rule]
        if not (found := find_name(name, [variable.name for variable in declared])):
            return [name] if find_name(name, targets) else []
        sources = (source for source in declared[found[0]].sources if fold(source) != fold(name))
        path = next(filter(None, (self._path_to(source, targets) for source in sources)), [])
        return [name, *path] if path else []

    def _faults_of_order(self, later: list[str]) -> Iterable[Problem]:
        """A join cannot use what it, or a later one, has yet to add."""
        summaries = list(map(str, self._join.summarize))
        for name in names_used(self._join):
            if find_name(name, self.own) and not (self._is_key(name) and self.is_shared(name)):
                continue
            if path := self._path_to(name, summaries):
                what = "a summary of this same join, so each needs the other"
                fix = f"Use only what is known before the join: here, write the condition without {path[-1]}."
            elif path := self._path_to(name, [one for one in later if not find_name(one, self.own)]):
                what, fix = "added by a later join", "Joins are made in order, so put that one first."
            else:
                continue
            steps = "".join(f" is made from {quoted(step)}, which" for step in path[1:])
            yield Problem(name.place, f"{quoted(name)}{steps} is {what}.", fix)

    def _faults_of_new_names(self) -> Iterable[Problem]:
        for variable in self._join.reading.variables.values():
            if variable.rule and find_name(variable.name, self._table.columns):
                message = f"{quoted(variable.name)} is already a column of {self._table.name}."
                yield Problem(variable.name.place, message, "Give the variable a name of its own.")
        summaries = list(self._join.summarize)
        for i, name in enumerate(summaries):
            if find_name(name, [*self._of_left, *summaries[:i]]):
                message = f"{quoted(name)} is already the name of a column or a variable."
                yield Problem(name.place, message, "Give the summary a name of its own.")

    def check(self, used_later: Iterable[Word], added_later: list[str]) -> None:
        """`used_later` are the names in the rest of the spec, and `added_later` those that later joins can give."""
        if problems := list(self._faults_of_order(added_later)):
            raise SpecError(problems)
        problems = [*self._faults_of_keys(), *self._faults_of_expressions(), *self._faults_of_new_names()]
        if not self._join.summarize:
            problems += [self._ambiguous(one) for one in used_later if self.is_shared(one) and not self._is_key(one)]
        if problems:
            raise SpecError(problems)
