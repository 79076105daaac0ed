"""Judges a covariate's coefficient as an effect in its own right, given all else that its model holds fixed.

A model that is right for the exposure is seldom right for the rest (Westreich and Greenland's "Table 2 fallacy").
That is no fault of the study, so no verdict is a warning.
"""

from collections.abc import Sequence
from dataclasses import replace

from epispec.common.text import listing
from epispec.core.basis import NO_CELLS
from epispec.core.notes import Note
from epispec.dag.binding import Binding
from epispec.dag.diagram import Diagram
from epispec.dag.tracing import ADJUSTING, Audited, Tracer, Use
from epispec.spec.model import Spec
from epispec.spec.nodes import Word


def verdict(spec: Spec, binding: Binding, entry: Audited, adjusted: Sequence[str], name: str) -> Note:
    """For `name`, one of the variables that the entry is `adjusted` for."""
    diagram = binding.diagram_from(name, entry.outcome)
    if diagram is None:
        lacking = "this outcome" if binding.node_of(name) else name
        message = f"The diagram lacks {lacking}, so it cannot tell whether the coefficient of {name} is an effect."
        return Note("coefficient_not_in_diagram", message, made_from=NO_CELLS)
    total = diagram.apart_from(())
    tracer = Tracer(spec, binding, total, entry)
    # Other forms of the covariate, such as its square, are read with it.
    others = [Word(one, entry.place) for one in adjusted if binding.node_of(one) != total.exposure]
    others += [entry.exposure.column] if entry.exposure else []
    uses = tracer.uses(others)
    if entry.kind == "odds":
        # Such a study samples on the outcome by design.
        uses = [use for use in uses if use.how == ADJUSTING or use.nodes != {total.outcome}]
    note = _judged(total, uses, name)
    if total.has_effect and (made := [one for one in others if tracer.is_made_from(one, total.exposure)]):
        message = f"The coefficient of {name} is biased: the model holds {listing(made)} fixed, which is made from it."
        note = Note("coefficient_biased", message)
    message = note.message
    if total.has_effect and note.code != "coefficient_total_effect":
        message += f" {_for_total_effect(total)}"
    if total.has_effect and (unknown := [one for one in others if tracer.is_unknown(one)]):
        message += f" This takes no account of {listing(unknown)}, which the diagram lacks."
    return replace(note, message=message, made_from=NO_CELLS)


def _judged(total: Diagram, uses: Sequence[Use], name: str) -> Note:
    """`total` has the covariate for its exposure."""
    ends = {total.exposure, total.outcome}
    # To select on a variable, or to adjust for a blend of several, can open a path, but need not close one.
    fixed = {use.stands_for for use in uses if use.stands_for} - ends
    touched = {node for use in uses for node in use.nodes} - ends
    opening = f"By the diagram, the coefficient of {name}"
    if not total.has_effect:
        path = total.open_path(fixed, colliders=False) or total.open_path(touched, colliders=True)
        reason = f" It may still differ from the null, as {total.written(path)} is open." if path else ""
        message = f"{opening} is no effect: no path leads from {total.exposure} to {total.outcome}.{reason}"
        return Note("coefficient_no_effect", message)
    mediators = fixed & total.mediators
    left = total.apart_from(mediators)
    if path := left.open_path(fixed, colliders=False):
        message = f"{opening} is confounded: {left.written(path)} is open. {_to_close(total, path)}"
        return Note("coefficient_confounded", message)
    if bias := _bias(left, uses, touched, mediators):
        return Note("coefficient_biased", f"{opening} is biased: {bias}.")
    if not mediators:
        return Note("coefficient_total_effect", f"{opening} is its total effect.")
    through = f"through {listing(sorted(mediators))}, which the model holds fixed"
    if left.has_effect:
        message = f"{opening} is only a direct effect: it leaves out what passes {through}."
    else:
        message = f"{opening} is only a direct effect, and there is none: all of its effect passes {through}."
    return Note("coefficient_direct_effect", message)


def _to_close(total: Diagram, path: Sequence[str]) -> str:
    between = path[1:-1]
    if measured := [node for node in between if node not in total.unmeasured]:
        return f"Adjusting for {listing(measured, 'or')} would close it."
    return "Nothing on that path is measured."


def _bias(left: Diagram, uses: Sequence[Use], touched: set[str], mediators: set[str]) -> str:
    """What holding things fixed has itself done to the effect that is `left`. Empty if nothing."""
    for use in uses:
        if left.outcome in use.nodes:
            return f"{use.phrase(left.outcome)} restricts the outcome"
    if node := min(touched & left.after_outcome, default=None):
        return f"{_phrase(uses, node)} holds fixed an effect of the outcome, {left.through(node)}"
    if not left.is_blocked(touched):
        path = left.open_path(touched, colliders=True)
        return f"holding a collider fixed opens {left.written(path) if path else 'a path'}"
    if node := min(touched & left.forbidden, default=None):
        # A mediator that is held in full is in the way only if it also follows from one that is not.
        part = "the rest" if node in mediators else "part"
        return f"{_phrase(uses, node)} distorts {part} of its effect"
    return ""


def _phrase(uses: Sequence[Use], node: str) -> str:
    return next(use for use in uses if node in use.nodes).phrase(node)


def _for_total_effect(total: Diagram) -> str:
    if not total.minimal_sets:
        return "No set of measured variables gives its total effect."
    smallest = min(total.minimal_sets, key=len)
    needed = f"{listing(smallest, most=60)} alone" if smallest else "nothing"
    return f"For its total effect, make it an entry’s exposure, and adjust for {needed}."
