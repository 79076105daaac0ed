"""Notes on a step that only the whole plan can give: unused strata, ignored matching, and the diagram's audit."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from epispec.common.text import listing
from epispec.core.basis import NO_CELLS
from epispec.core.notes import Note
from epispec.core.severities import INFO
from epispec.estimators.entry import Entry
from epispec.estimators.interface import term_options
from epispec.estimators.shared.models import model_terms
from epispec.plan.exposure_ties import tie_notes
from epispec.plan.steps import Step
from epispec.spec.made_from import is_among, traced
from epispec.spec.model import Spec
from epispec.spec.nodes import Word

if TYPE_CHECKING:
    from epispec.dag.binding import Binding
    from epispec.dag.tracing import Audited

_UNCHECKED = Note(
    "coefficient_unchecked",
    "A covariate’s line need not be its effect: the model may hold its mediators fixed, or lack its confounders. "
    "With a diagram, each line is checked.",
    made_from=NO_CELLS,
)


def with_notes(steps: Sequence[Step], spec: Spec, binding: "Binding | None") -> list[Step]:
    matched_on = {step.needs.matching for step in steps if step.needs.matching is not None}
    noted = []
    for step in steps:
        audit = _audit(step, spec, binding) if binding else None
        of_model = [*step.notes, *_unused_strata(step, spec), *_ignored_matching(step, matched_on)]
        of_model += [*_held_outcome(step, spec), *_grouped_covariates(step)]
        noted.append(
            replace(
                step,
                notes=[*of_model, *tie_notes(step, spec), *(audit or ())],
                audit=audit,
                relies_on=_relied_on(step, binding),
                coefficient_notes=of_model,
                verdicts=_verdicts(step, spec, binding),
            )
        )
    return noted


def _relied_on(step: Step, binding: "Binding | None") -> dict[str, list[Word]]:
    entry, adjusted = step.entry, step.description.adjusted_for
    if not (binding and adjusted and entry.exposure):
        return {}
    diagram = binding.diagram_for(entry.exposure, entry.outcome)
    return binding.relied_on(diagram, adjusted, entry.by) if diagram else {}


def _held_fixed(step: Step) -> Sequence[str]:
    adjusted = step.description.adjusted_for
    return step.tabulation.strata if adjusted is None else adjusted


def _unused_strata(step: Step, spec: Spec) -> list[Note]:
    """An entry may list strata of its own, and yet be adjusted for its covariates or its matched sets instead."""
    held = frozenset[str]().union(*map(spec.roots, _held_fixed(step)))
    unused = [name for name in step.entry.strata if not spec.roots(name) & held]
    if not (unused and held and step.entry.node.get("strata")):
        return []
    message = f"This is not adjusted for {listing(unused)}, the entry’s strata."
    if step.needs.covariates:
        message += " To adjust a model for them, list them among its covariates."
    return [Note("strata_not_used", message)]


def _grouped_covariates(step: Step) -> list[Note]:
    """A column under `by` that is also among a model's terms."""
    names = [name for option in term_options(step.estimator) for name in model_terms.under_by(step.entry, option)]
    if not names:
        return []
    message = f"The groups hold {listing(dict.fromkeys(names))} constant, so that is left out of each group’s model."
    return [Note("constant_in_group", message, made_from=NO_CELLS)]


def _ignored_matching(step: Step, matched_on: Collection[str]) -> list[Note]:
    """`matched_on` are the columns that hold the matched sets of the plan's entries."""
    if not matched_on or step.profiles or any(name in matched_on for name in _held_fixed(step)):
        return []
    return [Note("matching_ignored", f"This ignores the matching on {listing(sorted(matched_on))}, which can bias it.")]


def _held_outcome(step: Step, spec: Spec) -> list[Note]:
    """A diagram's audit says this itself. A case-control study may rightly define a case's age in its own way."""
    entry, adjusted = step.entry, step.description.adjusted_for
    if spec.dag or adjusted is None or entry.exposure is None or entry.kind == "odds":
        return []
    outcome = entry.outcome
    columns = [name for name in (outcome.column, outcome.date, outcome.value, outcome.cases) if name]

    def is_outcome(name: Word) -> bool:
        return is_among(spec, name, columns)

    held = [Word(name, entry.node.place) for name in (*adjusted, *entry.by)]
    made = [name for name in held if any(map(is_outcome, traced(spec, name, is_outcome)))]
    if not made:
        return []
    message = (
        f"Holding {listing(made)} fixed biases this, as that is made from the outcome, {columns[0]}. "
        "Remove it from the covariates, strata or by."
    )
    return [Note("made_from_outcome", message)]


def _audit(step: Step, spec: Spec, binding: "Binding") -> list[Note] | None:
    """None for a step that estimates no effect."""
    entry = step.entry
    adjusted = step.description.adjusted_for
    if adjusted is None or entry.exposure is None:
        return None
    from epispec.dag.audit import audit  # NetworkX loads only for a spec with a diagram.

    notes = audit(spec, binding, _audited(entry), adjusted)
    return notes if adjusted else [_as_for_crude(note) for note in notes]


def _audited(entry: Entry) -> "Audited":
    from epispec.dag.tracing import Audited

    return Audited(entry.node.place, entry.kind, entry.exposure, entry.outcome, entry.by, entry.where)


def _verdicts(step: Step, spec: Spec, binding: "Binding | None") -> dict[str, Note]:
    """For each variable in the table of coefficients."""
    table = step.description.coefficients
    if table is None:
        return {}
    if binding is None:
        return dict.fromkeys(table.variables, _UNCHECKED)
    from epispec.dag.coefficients import verdict

    audited, adjusted = _audited(step.entry), step.description.adjusted_for or ()
    return {name: verdict(spec, binding, audited, adjusted, name) for name in table.variables}


def _as_for_crude(note: Note) -> Note:
    """That a crude estimate is confounded is no warning: it claims nothing else."""
    return replace(note, severity=INFO) if note.code == "dag_backdoor_open" else note
