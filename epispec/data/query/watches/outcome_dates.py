"""Has the scan count the dates of an outcome that are no events. tabulate/dated_events.py words it."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.data.query.endings import Ending
from epispec.data.query.selection import Selection
from epispec.data.query.sums import Sums
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class DateWatch:
    """Sums of rows."""

    known: Mapping[Word, str]
    """For each of the outcome's columns, the rows that meet `eligibility` and have a date."""
    in_follow_up: Mapping[Word, str]
    """Those of them whose date lies in follow-up."""
    too_late: Mapping[str, str]
    """By the names of `Ending.too_late`."""


def watch_dates(ending: Ending, selection: Selection, sums: Sums) -> DateWatch:
    rows = f"{selection.step} >= {selection.past_eligibility}"
    dates = ending.in_follow_up.items()
    return DateWatch(
        known={name: sums.count(f"{is_inside} IS NOT NULL AND {rows}") for name, is_inside in dates},
        in_follow_up={name: sums.count(f"{is_inside} AND {rows}") for name, is_inside in dates},
        too_late={after: sums.count(condition) for after, condition in ending.too_late.items()},
    )
