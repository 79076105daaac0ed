"""Refuses, or warns of, an entry that holds fixed a variable which must change with the exposure."""

from collections.abc import Iterator

from epispec.common.text import listing, quoted
from epispec.core.notes import Note
from epispec.errors import SpecError
from epispec.plan.steps import Step
from epispec.spec.made_from import Tie
from epispec.spec.model import Spec
from epispec.spec.nodes import Word


def _ties(step: Step, spec: Spec) -> Iterator[tuple[Word, Tie]]:
    """Of what the step adjusts for, and does not work out again for each level."""
    entry, needs = step.entry, step.needs
    standard = spec.standards.get(needs.standard or "")
    if standard and standard.has_rates:
        return  # Each level meets rates from outside, so the levels need share no stratum.
    for name in step.description.adjusted_for or ():
        word = name if isinstance(name, Word) else Word(name, entry.node.place)
        # A matched set is often named after its exposed member.
        if name not in needs.recomputed and name != needs.matching and (tie := entry.tie_of(word)):
            yield word, tie


def refuse_held_ties(step: Step, spec: Spec) -> None:
    for name, tie in _ties(step, spec):
        if tie.is_product and name not in step.needs.at_zero:
            raise SpecError.at(
                name.place,
                f"{quoted(name)} is made from the exposure, {tie.through[0]}, "
                f"so {step.entry.method} cannot hold it fixed while the exposure changes.",
                "Adjust for the other columns that it is made from. For an effect that varies with them, "
                f"use stratum_specific, or list {name} among the covariates of g_formula.",
            )


def tie_notes(step: Step, spec: Spec) -> list[Note]:
    """Where the comparison is of doubtful meaning, but may be intended, as in an interrupted time series."""
    entry = step.entry
    if entry.exposure is None or step.description.adjusted_for is None:
        return []
    held = list(_ties(step, spec))
    notes = [_product_note(step, spec, name, tie) for name, tie in held if tie.is_product]
    ties = [(name, tie) for name, tie in held if not tie.is_product]
    # Groups may well be sets of levels, as continents are of countries.
    ties += [(name, tie) for name in entry.by if (tie := entry.tie_of(name)) and not tie.is_alone]
    return notes + [_note(name, tie, entry.exposure.column) for name, tie in ties]


def _product_note(step: Step, spec: Spec, name: Word, tie: Tie) -> Note:
    entry = step.entry
    message = (
        f"{name} is a product of the exposure and {listing(tie.others)}, so this is the exposure’s effect where "
        f"{name} is 0, and not its effect in everyone."
    )
    held = [Word(one, name.place) for one in (*(step.description.adjusted_for or ()), *entry.by)]
    columns = {column for one in held if not entry.tie_of(one) for column in spec.lineage(one).columns}
    if lacking := [one for one in tie.others if not spec.lineage(one).columns <= columns]:
        message += f" It is not adjusted for {listing(lacking)}: if that varies at every level, list it too."
    message += f" For an average effect, list {name} among the covariates of g_formula."
    return Note("made_from_exposure", message)


def _note(name: Word, tie: Tie, exposure: Word) -> Note:
    if tie.is_source:
        fact = f"The exposure is made from {name}"
    elif tie.is_direct:
        fact = f"{name} is made from the exposure"
    else:
        fact = f"{name} and the exposure are both made from {tie.through[0]}"
    message = (
        f"{fact}, yet this compares the levels of {exposure} at the same {name}, which can take away some or all of "
        f"the effect. Unless that is meant, remove {name} from the covariates, strata or by."
    )
    return Note("made_from_exposure", message)
