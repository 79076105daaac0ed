"""What the results say of a family as a whole: who its members are, and one paragraph of methods for them all."""

import re
from collections.abc import Iterator, Sequence

from epispec.common.text import listing, number_label
from epispec.plan.steps import Plan, Step, families_of
from epispec.results.document import StoredFamily, StoredMember
from epispec.results.methods import entry_methods, outcome_label, outcome_sentences
from epispec.results.multiplicity import in_words
from epispec.spec.model import Exposure, Spec

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z0-9])")
# With more ways than this in which members differ, the first member stands for the rest.
_MOST_VARIANTS = 4
_ALL = 10_000
_PLACEHOLDER = "\0"


def stored_families(plan: Plan) -> list[StoredFamily]:
    """Tables of characteristics cannot be merged, so a family of those is shown as its members are."""
    families: list[StoredFamily] = []
    for family, steps in families_of(plan.steps).items():
        first = steps[0]
        if not first.is_listed or first.description.layout:
            continue
        members = [_member(step, plan.spec) for step in steps]
        families.append(
            {
                "id": family.id,
                "title": first.title if all(step.title == first.title for step in steps) else first.estimator.title,
                "members": members,
                "multiplicity": family.multiplicity,
                "methods": " ".join(_family_sentences(steps, members, plan.spec)),
            }
        )
    return families


def _member(step: Step, spec: Spec) -> StoredMember:
    member, exposure = step.member, step.entry.exposure
    assert member is not None
    labels = []
    if member.exposure and exposure:
        labels.append(exposure.label or spec.label_of(exposure.column))
    if member.outcome:
        labels.append(outcome_label(step.entry.outcome))
    return {
        "id": step.entry.id,
        "exposure": member.exposure,
        "outcome": member.outcome,
        "label": " and ".join(labels),
    }


def _family_sentences(steps: Sequence[Step], members: Sequence[StoredMember], spec: Spec) -> Iterator[str]:
    has_exposures, has_outcomes = members[0]["exposure"] is not None, members[0]["outcome"] is not None
    each = "exposure" if has_exposures else "outcome"
    if has_exposures and has_outcomes:
        each = "pair of an exposure and an outcome"
    is_own = steps[0].entry.followed is None
    outcomes = list(_outcomes(steps, spec)) if is_own and has_outcomes else []
    if is_own:
        yield f"Each {each} is analysed alone, on all the rows that are known for its own variables."
        if has_exposures:
            yield _exposures([step.entry.exposure for step in steps if step.entry.exposure])
    # What holds for only some members comes last, or the sentences after it would seem to be of those alone.
    if len(outcomes) == 1:
        yield outcomes.pop()
    adjusted = list(multiplicity_sentences(steps[0], f"every {each}"))
    paragraphs = [" ".join([_member_methods(step, spec), *adjusted]) for step in steps]
    yield from _merged(paragraphs, [member["label"] for member in members])
    yield from outcomes


def _member_methods(step: Step, spec: Spec) -> str:
    """Members that each follow their own entry would otherwise each repeat the sentence that names it."""
    methods, followed = entry_methods(step, spec, in_family=True), step.entry.followed
    return methods.replace(f"the entry {followed.id}", "each analysis") if followed else methods


def _how_compared(exposure: Exposure) -> str:
    if exposure.dose and exposure.dose.per is not None:
        return f"as a number, per {number_label(exposure.dose.per)}"
    if exposure.dose:
        return f"as a spline, against {exposure.reference}"
    return f"with the reference “{exposure.reference}”"


def _exposures(exposures: Sequence[Exposure]) -> str:
    alike: dict[str, list[str]] = {}
    for exposure in dict.fromkeys(exposures):
        alike.setdefault(_how_compared(exposure), []).append(exposure.column)
    return f"The exposures are {'; '.join(f'{listing(names, most=_ALL)}, {how}' for how, names in alike.items())}."


def _outcomes(steps: Sequence[Step], spec: Spec) -> Iterator[str]:
    """Those that differ only in their column share their sentences."""
    alike: dict[str, list[tuple[str, str]]] = {}
    for outcome in dict.fromkeys(step.entry.outcome for step in steps):
        column = str(next(iter(outcome.columns), _PLACEHOLDER))
        said = outcome_sentences(outcome, spec.population is not None)
        pattern = rf"(?<=where ){re.escape(column)}(?= is)|(?<= of |umn ){re.escape(column)}(?=[.,] |\.$| and)"
        alike.setdefault(re.sub(pattern, _PLACEHOLDER, said, count=1), []).append((column, outcome_label(outcome)))
    for said, outcomes in alike.items():
        columns, labels = zip(*outcomes, strict=True)
        names = listing(columns, "or", most=_ALL)
        whom = f"For {listing(labels, most=6)}: " if len(alike) > 1 else ""
        yield whom + said.replace(_PLACEHOLDER, names if len(columns) == 1 else f"{names} (each in turn)")


def _merged(paragraphs: Sequence[str], labels: Sequence[str]) -> Iterator[str]:
    """Each sentence once, with whom it is for unless it is for all."""
    whose: dict[str, list[int]] = {}
    for place, paragraph in enumerate(paragraphs):
        for sentence in dict.fromkeys(_SENTENCE_END.split(paragraph)):
            whose.setdefault(sentence, []).append(place)
    by_members: dict[tuple[int, ...], list[str]] = {}
    for sentence, places in whose.items():
        by_members.setdefault(tuple(places), []).append(sentence)
    yield from by_members.pop(tuple(range(len(paragraphs))), [])
    is_sampled = len(by_members) > _MOST_VARIANTS
    for members, sentences in by_members.items():
        if not is_sampled or members[0] == 0 or len(members) > 1:
            yield f"For {listing((labels[place] for place in members), most=6)}: {' '.join(sentences)}"
    if is_sampled:
        yield "The others are alike, each with its own variables, and results.json has the methods of each."


def multiplicity_sentences(step: Step, whom: str) -> Iterator[str]:
    if step.member is None or step.member.family.multiplicity is None:
        return
    strata = " in every stratum" if step.description.per_stratum else ""
    groups = f", within one group of {listing(step.entry.by)}" if step.entry.by else ""
    yield (
        f"The p-values are adjusted {in_words(step.member.family.multiplicity)}; the intervals are not. "
        f"The family is the comparisons of {whom}, at every level{strata}, that have a p-value{groups}. "
        "Each measure, and each kind of test, is adjusted apart."
    )
