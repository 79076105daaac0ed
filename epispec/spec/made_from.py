"""Follows a variable back to the values that it is made from, and tells how it is tied to the exposure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from epispec.common.text import clean, fold
from epispec.spec.expressions import Expression
from epispec.spec.model import Recode, Spec, TimeScale, Variable
from epispec.spec.nodes import Word

if TYPE_CHECKING:
    from sqlglot import exp

# These take a part of a value, such as a date's month, and leave its other parts free.
_PARTS = ("year", "month", "day", "extract", "left", "right", "substring", "mod", "like", "ilike", "startswith")
_SUMS = ("add", "sub", "paren", "column", "identifier", "literal")


def definition(spec: Spec, name: str) -> Variable | None:
    """The variable that a name means, in any letter case; None for a column."""
    derived = [one for one in spec.variables.values() if one.rule]
    for one in derived:
        if one.name == name:
            return one
    for one in derived:
        # Where age is made from Age, that is the column.
        if fold(one.name) == fold(name) and fold(name) not in map(fold, one.sources):
            return one
    return None


def is_among(spec: Spec, name: str, others: Sequence[str]) -> bool:
    return any(fold(name) == fold(other) and definition(spec, name) is definition(spec, other) for other in others)


def valued_columns(expression: Expression) -> list[Word]:
    """Those whose values it uses. IS NULL asks only whether there is a value."""
    found = set()
    for node in expression.tree.walk():
        parent = node.parent
        is_null_test = parent is not None and parent.key == "is" and parent.expression.key == "null"
        if node.key == "column" and not is_null_test:
            found.add(clean(node.name))
    return [name for name in expression.columns if name in found]


def traced(spec: Spec, name: Word, stops_at: Callable[[Word], bool]) -> list[Word]:
    """What a variable's value comes from, followed back as far as a column or a name that `stops_at` accepts."""
    found = []
    names = [name]
    for current in names:
        variable = definition(spec, current)
        if variable is None or stops_at(current):
            found.append(current)
            continue
        sources = valued_columns(variable.rule) if isinstance(variable.rule, Expression) else variable.sources
        names.extend(source for source in sources if source not in names)
    return found


def _regroups(variable: Variable) -> bool:
    """Whether it only renames, bands or recodes the whole of one other value."""
    rule = variable.rule
    if isinstance(rule, Expression):
        return len(valued_columns(rule)) == 1 and not any(node.key in _PARTS for node in rule.tree.walk())
    return not isinstance(rule, TimeScale)


def forms_of(spec: Spec, name: Word) -> list[Word]:
    """A variable, then what it renames, bands or recodes, and so on."""
    forms = [name]
    while (variable := definition(spec, forms[-1])) and _regroups(variable):
        [source] = valued_columns(variable.rule) if isinstance(variable.rule, Expression) else variable.sources
        if source in forms:
            break
        forms.append(source)
    return forms


def _keeps_values_apart(variable: Variable | None) -> bool:
    if variable and isinstance(variable.rule, Recode):
        return all(len(values) == 1 for values in variable.rule.into.values())
    return bool(variable and variable.renames)


@dataclass(frozen=True)
class Tie:
    """How a variable depends on the exposure."""

    through: Sequence[Word]
    """The forms of the exposure that it uses: the exposure itself, or what that is cut or recoded from."""
    is_direct: bool
    """Whether it uses the exposure itself, under any name or coding that tells no more than the level does."""
    is_alone: bool
    """Whether it uses nothing else."""
    is_source: bool
    """Whether it simply is what the exposure is cut or recoded from."""
    is_product: bool
    """Whether the exposure switches it off, as in quit * cigs. A sex-specific threshold or formula does not."""
    others: Sequence[Word]
    """What else it is made from, followed back only as far as names that are free of the exposure."""


def tie_to(spec: Spec, exposure: Word, name: Word) -> Tie | None:
    """None if the variable can keep its value while the exposure changes."""
    forms = forms_of(spec, exposure)
    ends = traced(spec, name, lambda one: is_among(spec, one, forms) or _is_time_scale(spec, one))
    through = [one for one in ends if is_among(spec, one, forms)]
    if not through:
        return None
    alike = 1
    while alike < len(forms) and _keeps_values_apart(definition(spec, forms[alike - 1])):
        alike += 1
    is_direct = any(is_among(spec, one, forms[:alike]) for one in through)
    if not is_direct and (_are_crossed(spec, exposure, name) or _is_offset(spec, name, forms)):
        return None
    is_source = not is_direct and is_among(spec, _unrenamed(spec, name), forms)
    is_alone = len(through) == len(ends)
    is_product = is_direct and not is_alone and _is_switched_off(spec, name, forms)
    return Tie(through, is_direct, is_alone, is_source, is_product, _other_parts(spec, name, forms))


def _other_parts(spec: Spec, name: Word, forms: Sequence[Word]) -> list[Word]:
    def is_form(one: Word) -> bool:
        return is_among(spec, one, forms)

    def is_free(one: Word) -> bool:
        return not any(map(is_form, traced(spec, one, is_form)))

    return [one for one in traced(spec, name, lambda one: is_form(one) or is_free(one)) if not is_form(one)]


def _is_switched_off(spec: Spec, name: Word, forms: Sequence[Word]) -> bool:
    """`forms` are those of the exposure."""

    def uses_exposure_alone(node: "exp.Expr") -> bool:
        columns = [Word(clean(one.name)) for one in node.walk() if one.key == "column"]
        ends = [end for column in columns for end in traced(spec, column, lambda one: is_among(spec, one, forms))]
        return bool(ends) and all(is_among(spec, end, forms) for end in ends)

    def switches(node: "exp.Expr", seen: frozenset[str]) -> bool:
        if node.key in ("mul", "and", "paren", "cast"):
            return any(switches(side, seen) for side in node.iter_expressions())
        if node.key == "case":
            tests = [node.this] if node.this else [branch.this for branch in node.args["ifs"]]
            results = [*(branch.args["true"] for branch in node.args["ifs"]), node.args.get("default")]
            return all(map(uses_exposure_alone, tests)) and any(one is not None and one.name == "0" for one in results)
        if node.key == "column":
            return is_among(spec, clean(node.name), forms) or variable_switches(clean(node.name), seen)
        is_test = node.key in ("eq", "neq", "in", "gt", "gte", "lt", "lte", "not")
        is_recentred = node.key in ("add", "sub") and all(one.key in _SUMS for one in node.walk())
        return (is_test or is_recentred) and uses_exposure_alone(node)

    def variable_switches(own: str, seen: frozenset[str]) -> bool:
        variable = definition(spec, own)
        if variable is None or own in seen:
            return False
        if isinstance(variable.rule, Expression):
            return switches(variable.rule.tree, seen | {own})
        return variable_switches(variable.sources[0], seen | {own})

    return variable_switches(name, frozenset())


def _is_time_scale(spec: Spec, name: Word) -> bool:
    variable = definition(spec, name)
    return bool(variable and isinstance(variable.rule, TimeScale))


def _unrenamed(spec: Spec, name: Word) -> Word:
    forms = forms_of(spec, name)
    return next((one for one in forms if not ((variable := definition(spec, one)) and variable.renames)), name)


def _are_crossed(spec: Spec, exposure: Word, name: Word) -> bool:
    """Whether two recodes take different things from one column, as sex and smoking from "male smoker"."""
    ours, theirs = definition(spec, exposure), definition(spec, name)
    if not (ours and theirs and isinstance(ours.rule, Recode) and isinstance(theirs.rule, Recode)):
        return False
    level_of = {fold(value): level for level, values in ours.rule.into.items() for value in values}
    return all(len({level_of.get(fold(value)) for value in values}) > 1 for values in theirs.rule.into.values())


def _is_offset(spec: Spec, name: Word, forms: Sequence[Word]) -> bool:
    """Whether another column's being added or subtracted frees it, as age is freed from the year in year - born."""
    variable = definition(spec, forms_of(spec, name)[-1])
    if variable is None or not isinstance(variable.rule, Expression) or is_among(spec, variable.name, forms):
        return False
    is_sum = all(node.key in _SUMS for node in variable.rule.tree.walk())
    return is_sum and any(definition(spec, one) is None and not is_among(spec, one, forms) for one in variable.sources)
