"""The spec's `follow_up` section. Its time scales and changes become variables."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from epispec.common.durations import YEARS, converted, time_unit
from epispec.common.text import as_number, fold, number_label, quoted
from epispec.errors import SpecError
from epispec.spec import sections
from epispec.spec.model import FollowUp, Outcome, Spec, StudyEnd, TimeScale, Variable
from epispec.spec.nodes import Node, Word

_LONGEST = 9000  # Years.
_FIRST_CALENDAR_YEAR = 1000


class _Duration(NamedTuple):
    length: float
    unit: str

    @property
    def years(self) -> float:
        return converted(self.length, self.unit)

    @property
    def has_no_unit(self) -> bool:
        return self.length == 0 or math.isinf(self.length)

    def __str__(self) -> str:
        if self.has_no_unit:
            return number_label(self.length)
        return f"{number_label(self.length)} {self.unit.removesuffix('s') if self.length == 1 else self.unit}"


def _duration(limit: Node) -> _Duration:
    if not isinstance(limit.value, str):
        duration = _Duration(float(limit.value), YEARS)
    elif (found := re.fullmatch(r"([-+.0-9]++) *+([a-zA-Z]++)", limit.text.strip())) and time_unit(found[2]):
        length = as_number(found[1])
        duration = _Duration(math.nan if length is None else length, time_unit(found[2]))
    else:
        duration = _Duration(math.nan, YEARS)
    if math.isnan(duration.length):
        fix = "Give a number of years, or text such as 30 days. For an open end, write .inf or -.inf."
        raise SpecError.at(limit.place, f"{quoted(limit.text)} is not a duration.", fix)
    if _LONGEST < abs(duration.years) < math.inf:
        raise SpecError.at(limit.place, f"{limit.text} is out of range.")
    return duration


def _label(low: _Duration, high: _Duration) -> str:
    start = number_label(low.length)
    if math.isinf(low.length):
        return f"<{high}"
    if math.isinf(high.length):
        return f"{start}+ {low.unit}"
    if high.length and (low.unit == high.unit or low.has_no_unit):
        return f"{start} to <{high}"
    return f"{low} to <{high}"


def _scale_of_durations(node: Node, name: Word, origin: Word | None) -> Variable:
    limits = node.at("breaks").value
    durations = [_duration(limit) for limit in limits]
    if origin is None:
        fix = "Add origin: the column from which they count. Calendar time is cut at years, such as 2020 or 2020.5."
        raise SpecError.at(node.at("breaks").place, "the breaks are durations, but the scale has no origin.", fix)
    for (before, after), (low, high) in zip(pairwise(limits), pairwise(durations), strict=True):
        if not low.years < high.years:
            message = f"breaks must rise, but {after.text} follows {before.text}."
            raise SpecError.at(after.place, message, "A number alone is in years, so give each break its unit.")
    labels = sections.band_labels(node) or tuple(_label(*band) for band in pairwise(durations))
    breaks, words = tuple(one.years for one in durations), tuple(map(str, durations))
    units = {one.unit for one in durations if not one.has_no_unit}
    rule = TimeScale(origin, breaks, "left", labels, durations=words)
    return Variable(name, rule, node.text_at("label"), units.pop() if len(units) == 1 else "")


def described_as(scale: Variable, description: Variable) -> Variable:
    """A scale or a change, with the label, unit, type and reference that `variables` gives it."""
    rule, unit = scale.rule, time_unit(description.unit)
    assert isinstance(rule, TimeScale)
    scale = replace(scale, label=scale.label or description.label)
    scale = replace(scale, type=description.type, reference=description.reference)
    has_calendar_years = rule.calendar and any(_FIRST_CALENDAR_YEAR <= limit < math.inf for limit in rule.breaks)
    if not unit or rule.change or rule.durations or has_calendar_years:
        return scale
    return replace(scale, rule=replace(rule, unit=unit), unit=unit)


def _scale(node: Node, name: Word, entry: Word) -> Variable:
    origin = node.word_at("origin")
    if not node.get("breaks"):
        if origin is None or node.get("labels"):
            fix = "Add breaks. Only a scale with an origin can do without, to serve as the scale of cox."
            raise SpecError.at(node.place, f"the scale {quoted(name)} has no breaks.", fix)
        whole = TimeScale(origin, (-math.inf, math.inf), "left", ("all",), has_bands=False)
        return Variable(name, whole, node.text_at("label"))
    if any(isinstance(limit.value, str) for limit in node.at("breaks").value):
        return _scale_of_durations(node, name, origin)
    cut = sections.cut(node, origin or entry, "left")
    least = -_LONGEST if origin else 1
    for limit in node.at("breaks").value:
        if math.isfinite(limit.value) and not least <= limit.value <= _LONGEST:
            raise SpecError.at(limit.place, f"{limit.text} is out of range: breaks are in years.")
    rule = TimeScale(cut.column, cut.breaks, cut.closed, cut.labels, calendar=origin is None)
    return Variable(name, rule, node.text_at("label"))


def _change(node: Node, name: Word) -> Variable:
    labels = (node.at("before").word(), node.at("after").word())
    sections.refuse_repeats(labels, "before and after need different labels.")
    lag = sections.years_in(node.at("lag")) if node.get("lag") else 0.0
    if lag > _LONGEST:
        raise SpecError.at(node.at("lag").place, f"{quoted(node.at('lag').text)} is out of range.")
    return Variable(
        name,
        TimeScale(node.at("at").word(), (-math.inf, lag, math.inf), "left", labels, change=True),
        node.text_at("label"),
    )


def _end(node: Node) -> StudyEnd:
    text = node.text.strip()
    if (number := as_number(text)) is not None and math.isfinite(number):
        return StudyEnd(node.word(), number)
    if re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        with suppress(ValueError):
            return StudyEnd(node.word(), date.fromisoformat(text))
    raise SpecError.at(
        node.place,
        f"{quoted(text)} is neither a date such as 2019-12-31, nor a number.",
        "Write the year, month and day, however the data writes its dates. A column goes under exit.",
    )


def read_follow_up(node: Node) -> FollowUp:
    entry = node.at("entry").word()
    variables = []
    if scales := node.get("scales"):
        variables += [_scale(own, name, entry) for name, own in scales.pairs()]
    if changes := node.get("changes"):
        variables += [_change(own, name) for name, own in changes.pairs()]
    sections.refuse_repeats((variable.name for variable in variables), "Each scale and change needs its own name.")
    exit, end = node.word_at("exit"), _end(node.at("end")) if node.get("end") else None
    if exit is None and end is None:
        fix = "Add exit, the column of each person's last date; or end, the last date of the study; or both."
        raise SpecError.at(node.place, "follow_up does not say when it stops.", fix)
    sections.refuse_repeats(filter(None, [entry, exit]), "Entry and exit need different columns.")
    return FollowUp(node.place, entry, exit, tuple(variables), end)


def refuse_misfit_of_dates(spec: Spec, outcome: Outcome) -> None:
    if outcome.date is None or not spec.is_sound("follow_up"):
        return
    if spec.follow_up is None:
        fix = "Add follow_up, with entry, and exit or end, as in follow_up: {entry: joined, end: 2019-12-31}."
        raise SpecError.at(outcome.date.place, "an outcome that is a date needs follow_up.", fix)
    for name in outcome.dates:
        if fold(name) == fold(spec.follow_up.entry):
            message = f"{quoted(name)} is the entry, so it cannot also date an event after it."
            raise SpecError.at(name.place, message, "Name the column that has the event's own date.")


def refuse_unbanded(spec: Spec, names: Iterable[Word]) -> None:
    """A scale with no breaks has one value throughout, so adjusting for it would quietly do nothing."""
    unbanded = [scale for scale, rule in spec.time_scales.items() if not rule.has_bands]
    for name in names:
        for scale in unbanded:
            if fold(scale) in spec.roots(name):
                raise SpecError.at(
                    name.place,
                    f"the time scale {quoted(scale)} has no breaks, so it has no bands to use here.",
                    f"Add breaks under follow_up.scales.{scale}. Without them it serves only as the scale of cox.",
                )
