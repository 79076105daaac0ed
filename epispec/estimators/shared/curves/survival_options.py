"""What an entry of `survival` asks for, and what it must not."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from epispec.common.durations import SPELLINGS, converted
from epispec.common.text import as_number, number_label, quoted
from epispec.errors import SpecError
from epispec.estimators.entry import Entry
from epispec.estimators.shared import standard_weights
from epispec.estimators.shared.models import model_terms
from epispec.spec.nodes import Word
from epispec.spec.terms import Term
from epispec.stats.kaplan_meier import SAME_TIME

Adjustment = Literal["none", "strata", "weights"]
_DURATION = re.compile(r"(.*?)\s*([a-z]*)")


@dataclass(frozen=True)
class Moment:
    """One of the times of `at`."""

    term: Word
    time: float
    """In the outcome's unit."""
    words: str
    """With its unit, as in "5 years"."""


def _moment(word: Word, own_unit: str) -> Moment:
    parts = _DURATION.fullmatch(word.strip().lower())
    number = as_number(parts[1]) if parts else None
    unit = parts and (SPELLINGS.get(parts[2]) if parts[2] else own_unit)
    if number is None or not unit or not 0 <= number < 1e9:
        fix = f"Give a number of {own_unit}, or text such as 30 days or 5 years."
        raise SpecError.at(word.place, f"{quoted(word)} is not a time since the start of follow-up.", fix)
    words = f"{number_label(number)} {unit.removesuffix('s') if number == 1 else unit}"
    return Moment(word, converted(number, unit, own_unit), words)


def moments(entry: Entry) -> list[Moment]:
    """From the earliest."""
    found = [_moment(word, entry.outcome.time_unit) for word in entry.node.words_at("at")]
    found.sort(key=lambda moment: moment.time)
    for before, after in pairwise(found):
        if after.time - before.time <= 2 * SAME_TIME * after.time:
            message = f"{quoted(after.term)} is the same time as {quoted(before.term)}."
            raise SpecError.at(after.term.place, message, "Remove one.")
    return found


def adjustment(entry: Entry) -> Adjustment:
    if "covariates" in entry.options:
        return "weights"
    return "strata" if "standard" in entry.options else "none"


def standard(entry: Entry) -> str | None:
    """Covariates alone weight each level to everyone, as they do in `ipw`."""
    return None if adjustment(entry) == "none" else standard_weights.name_of(entry) or "total"


def is_plain(entry: Entry) -> bool:
    """Whether it has a median, a restricted mean and a test."""
    return adjustment(entry) == "none" and not entry.outcome.has_competing


def terms(entry: Entry) -> list[Term]:
    """Of the model of the exposure."""
    given = model_terms.given(entry) or []
    return model_terms.without_exposure(entry, given, "covariates", "These terms predict the exposure. Remove it.")


def _refuse_untimed(entry: Entry) -> None:
    if entry.outcome.counted:
        fix = (
            "Give a row for each person, with outcome: {column, event, person_time}; for rows of people alike, add "
            "data.count. For a risk from rates by age, use cumulative_risk."
        )
        raise entry.refusal("survival needs each person’s time, and the outcome gives only sums.", fix)
    if entry.kind != "rate":
        fix = "It needs design: cohort, and an outcome {column, event} with person_time or follow_up."
        raise entry.refusal("survival needs the time to an event, and the outcome has none.", fix)


def _whole_people(entry: Entry) -> Iterator[tuple[Word, str]]:
    """The variables that decide which curve a person is in."""
    if entry.exposure:
        yield entry.exposure.column, "the exposure"
    yield from ((name, "in by") for name in entry.by)
    if entry.where:
        yield from ((name, "in where") for name in entry.where.columns)


def _refuse_changing(entry: Entry) -> None:
    scales = entry.time_scales
    for name, role in _whole_people(entry):
        if not entry.varies_in_time(name):
            continue
        opening = f"{quoted(name)}, {role}, changes during follow-up, and a curve follows people from their entry."
        if any(scale.change for scale in ([scales[name]] if name in scales else scales.values())):
            raise entry.refusal(
                f"{opening} Grouping them by what they became would count immortal time.",
                "Use cox, or rates. For a curve, start follow-up at a landmark, and group people as they were then.",
            )
        raise entry.refusal(opening, "Make a variable of its value at entry, with cut, and use that. Or use cox.")


def _check_adjustment(entry: Entry) -> None:
    if adjustment(entry) == "strata":
        if not entry.strata and not entry.strata_from_dag:
            fix = "Add strata: [the columns to standardize over], or covariates: [...] to weight by a model."
            raise entry.refusal("a standard needs strata or covariates, and there are none.", fix, "standard")
        standard_weights.check_weights(entry)
    elif adjustment(entry) == "weights":
        if entry.exposure is None:
            fix = "Add an exposure and a design, or use strata and a standard in place of covariates."
            raise entry.refusal("covariates predict the exposure, and there is none.", fix, "covariates")
        if standard(entry) not in ("total", "exposed", "reference") or standard_weights.own(entry):
            fix = "Use total, exposed or reference. For another standard, give strata in place of covariates."
            raise entry.refusal("covariates can weight people only to the study’s own.", fix, "standard")


def check(entry: Entry) -> None:
    _refuse_untimed(entry)
    _refuse_changing(entry)
    _check_adjustment(entry)
    if not moments(entry) and not is_plain(entry):
        kind = "with competing events" if entry.outcome.has_competing else "that is standardized"
        fix = f"Add the times, in {entry.outcome.time_unit}, as in at: [1, 5]."
        raise entry.refusal(f"a curve {kind} gives risks at stated times, and none is stated.", fix)
