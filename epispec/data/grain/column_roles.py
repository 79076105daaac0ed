"""What a column's name and labels say that it holds: causes, parts of a year, years, or an experiment's units."""

import re

from epispec.data.grain.margins import ColumnMargins

_CAUSE = re.compile(r"caus|icd|diagnos|diseas|cancer|morpholog|histolog|condition|symptom|outcome|indicator", re.I)
# A cancer's, or a trial's.
_SITE = re.compile(r"site|type", re.I)
_TIME = re.compile(r"week|month|quarter|season|day|date|period|woche|monat|semana|mes\b|semaine|mois", re.I)
_SEX = re.compile(r"(?<![a-z])(sex[oe]?|sesso|gender|geschlecht|geslacht|k[öø]n|kjønn)(?![a-z])", re.I)
_AREA = re.compile(r"(?<![a-z])(geo|area|region|country|county|district|province|municipality)(?![a-z])", re.I)
_NOT_HOME = re.compile(r"birth|born|origin|occur|body|anatom", re.I)
_UNIT = re.compile(r"cent(re|er)|hospital|clinic|plate|block|replica|litter|study|trial", re.I)
_POPULATION = re.compile(r"pop|resident|inhabit|einwohner|bevölk|bevolk|poblac", re.I)
_YEAR_FIRST = re.compile(r"(1[89][0-9]{2}|20[0-9]{2}|2100)(?![0-9])(.*)")


def is_cause(name: str) -> bool:
    return bool(_CAUSE.search(name))


def may_be_cause(name: str) -> bool:
    return is_cause(name) or bool(_SITE.search(name))


def is_sex(name: str) -> bool:
    return bool(_SEX.search(name))


def is_area(name: str) -> bool:
    return bool(_AREA.search(name)) and not _NOT_HOME.search(name) and not may_be_cause(name)


def is_time(name: str) -> bool:
    return bool(_TIME.search(name)) and not may_be_cause(name)


def is_unit_of_experiment(name: str) -> bool:
    return bool(_UNIT.search(name))


def is_population(name: str) -> bool:
    return bool(_POPULATION.search(name))


def holds_years(column: ColumnMargins) -> bool:
    """Whether each label is a year or more of its own: 2019, 2019/20, 2015-19 or 2019-07-01."""
    found = [_YEAR_FIRST.fullmatch(label) for label in column.of_eligible]
    dated = [one for one in found if one]
    if may_be_cause(column.name) or len({one[1] for one in dated}) < len(found):
        return False
    # December and January are of two years, and yet are months.
    return len(dated) > 2 or len({one[2] for one in dated}) == 1 or not is_time(column.name)


def is_cause_or_time(name: str) -> bool:
    return may_be_cause(name) or is_time(name)
