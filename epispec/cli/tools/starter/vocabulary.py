"""What the words in a column's name, a label or a title say that it holds."""

import re
import unicodedata
from collections.abc import Collection
from enum import Enum

from epispec.common.text import fold
from epispec.data.read.markers import UNKNOWN_AGES, WITHHELD_COUNT, is_age, total_kind
from epispec.data.read.numerals import Numerals


class Holds(Enum):
    """What a column of figures counts or measures."""

    CASES = "cases"
    NONCASES = "noncases"
    POPULATION = "population"
    PERSON_TIME = "person-time"
    PEOPLE = "people"
    RATE = "rate"
    ANY = "any"
    """As in Value or Total: only a title can tell."""
    DERIVED = "derived"
    """A limit, a share or the like, which no outcome is made from."""


# Patterns are matched against `words`, so they have no capitals, accents or punctuation.
_CASES = (
    "n?(deaths?|cases?|events?)|dead|died|observed|admitted|admissions|registrations|dx|deces|defunciones|muertes|"
    "casos|obitos|decessi|morti|gestorbene|sterbefalle|todesfalle|falle|overledenen|overlijdens|doda|dode"
)
_POPULATION = (
    r"pop\d*|popn|popestimate|populations?|residents|inhabitants|exposures|exposure to risk|nx|poblacion|populacao|"
    "popolazione|bevolkerung(sstand)?|einwohner|bevolking|inwoners|befolkning|folkmangd"
)
_RATE = "rates?|per 1[0-9 ]*k?|mx|taux|tasas?|taxas?|sterbeziffern?"
_DERIVED = (
    "lower|upper|lcl|ucl|ci|se|sd|error|confidence|percent(age)?|pct|proportion|share|ratio|rank|expected|excess|"
    "expectancy|probability|median|average age|standard population"
)
_NOT_A_FIGURE = "cause|age|year|month|week|day|date|time|place|type|id|code|status"
_FIGURES = (
    (Holds.DERIVED, rf".*\b({_DERIVED})\b.*"),
    (Holds.RATE, rf".*\b({_RATE})\b.*"),
    (Holds.NONCASES, r"(n ?)?(controls?|non ?cases)"),
    (Holds.PERSON_TIME, r".*\b(person ?(years?|time)|p ?years|pyrs?|pys?)\b.*|years( at risk)?"),
    (Holds.POPULATION, rf"(?!.*\b(id|code|density)\b).*\b({_POPULATION})\b.*"),
    (Holds.CASES, rf"(?!.*\b({_NOT_A_FIGURE})\b).*\b({_CASES})\b.*"),
    (Holds.PEOPLE, "people|persons|applicants|women|men|participants|subjects|patients|at risk"),
    (Holds.ANY, "(obs )?value|val|total|n( .*)?|count|number|freq(uency)?|anzahl|wert|valor|valeur|nombre|a?antal"),
)
_SEXES = {
    "male": "m|males?|m[ae]n|boys?|mannlich|manner|mannen|hommes?|masculino?|hombres?|varones|homens|maschi|男性?",
    "female": (
        "f|w|females?|wom[ae]n|girls?|weiblich|frauen|vrouwen|femmes?|feminino?|femenino|mujer(es)?|mulheres|"
        "femmine|kvinnor|kvinder|女性?"
    ),
}
_NAMES = {
    "age": r".*\b(alder|idade|eta|faixa etaria)\b.*",
    "sex": r".*\b(sex[oe]?|gender|geschlecht|geslacht|sesso|kon)\b.*",
    "year": r".*\b(year|yr|jahr|jaar|annee|an[n]?o|ar|period[oe]?|ref date|time)\b.*",
    "part of a year": r".*\b(week|month|quarter|day|woche|monat|semana|mes|semaine|mois)\b.*",
    "area": "geo|geography|area|region|country|state|county|province|municipality|location",
    "measure": r".*\b(measure|metric|units?|uom|indicators?|indic|characteristics|statistics?|contents)\b.*",
    "id": r"(.* )?(id|seqn|uuid)|(record|case|patient|subject) (no|number)",
    "set": "(matched )?(set|pair|stratum)( id)?",
    "outcome": rf"(?!.*\b(cause|age|date|time|id)\b).*\b({_CASES}|outcome|status|fustat|disease|ill|relapse|admit)\b.*",
    "death": r".*\b(deaths?|dead|died|mortality)\b.*",
    "exposure": r".*\b(expos|q?smok|q?smk|treat|trt\b|drug\b|vaccin|arm\b).*",
    "follow-up": r"(.* )?(fu ?|surv(ival)? ?|follow ?up ?|[a-z](?=time))?(time|years|months|days|weeks)|"
    "follow ?up|p ?years|pyrs?",
    "entry": "doe|(date (of )?)?(entry|enrol+ment)( date)?",
    "exit": "dox|(date (of )?)?exit( date)?",
    "event": r"(underlying )?cause( of death)?|dod|(date (of )?)?(death|onset|diagnosis|notification)( date)?",
    "birth": r".*\b(dob|birth|born)\b.*",
}
EVENTS = ("1", "yes", "y", "true", "dead", "died", "death", "deceased", "case", "admitted", "positive", "ill")
REFERENCES = ("0", "no", "n", "false", "never", "none", "unexposed", "control", "placebo")
_LETTERS = {"A": "age", "P": "year", "D": "deaths", "Y": "person-years"}
DASHES = ("-", "–", "—")
_FLAG = re.compile(r"(?<=[0-9:]) [a-z]{1,3}$")
_NO_FIGURE = re.compile(rf"{WITHHELD_COUNT}|na|n/a|\.|x|unreliable|{'|'.join(DASHES)}")
_YEAR = re.compile(r"(?<![0-9])(1[7-9][0-9]{2}|20[0-9]{2}|21[0-4][0-9])(?![0-9])")


def words(text: str) -> str:
    spaced = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).lower()
    return " ".join(re.findall(r"[^\W_]+", "".join(mark for mark in spaced if not unicodedata.combining(mark))))


def spelt_out(name: str, names: Collection[str]) -> str:
    """Demographers write D for deaths and Y for person-years. Alone, either letter may mean anything."""
    return _LETTERS.get(name, name) if "D" in names and "Y" in names else name


def is_named(name: str, role: str) -> bool:
    return bool(re.fullmatch(_NAMES[role], words(name))) or (role == "age" and is_age(name))


def holds(name: str) -> Holds | None:
    if "%" in name:
        return Holds.DERIVED
    return next((kind for kind, pattern in _FIGURES if re.fullmatch(pattern, words(name))), None)


def subject(title: str) -> Holds | None:
    """Of "Death rates" it is rates, and of "Deaths in the total population" what comes first."""
    text = words(title)
    if re.search(rf"\b({_RATE})\b", text):
        return Holds.RATE
    if re.search(r"\b(expectancy|percent(age)?|probability|ratio)\b", text):
        return Holds.DERIVED
    found = re.search(rf"\b(?:(?P<cases>{_CASES})|{_POPULATION})\b", text)
    return None if found is None else Holds.CASES if found["cases"] else Holds.POPULATION


def rate_base(text: str) -> int | None:
    """100000, from "Rate per 100 000". None if it names none, or several."""
    found = re.findall(r"\b(?:per|pro|por|pour) ?(10*(?: 000)*)(k?)\b", words(text))
    bases = {int(digits.replace(" ", "")) * (1000 if kilo else 1) for digits, kilo in found}
    return bases.pop() if len(bases) == 1 else None


def is_scaled(text: str) -> bool:
    return bool(re.search(r"\b(thousands?|millions?|(in|x) 1 ?000|000s|milliers|miles|tausend)\b", words(text)))


def sex_of(label: str) -> str | None:
    """A code may come first, as in "1: Males"."""
    text = re.sub("^[0-9]+ ", "", words(label))
    return next((sex for sex, pattern in _SEXES.items() if re.fullmatch(pattern, text)), None)


def is_total(label: str, column: str = "") -> bool:
    plain = label.rpartition(": ")[2].removeprefix("Total - ")
    is_sum = total_kind(plain, column) not in (None, "loose") or label.startswith("Total - ")
    return is_sum or bool(re.fullmatch(r"(total )?all \w+ \w*(es|ies|ups)|.* all ages", words(plain)))


def is_unknown(label: str) -> bool:
    return fold(label) in UNKNOWN_AGES


def number_in(text: str, decimal: str) -> float | None:
    return Numerals.with_decimal(decimal).read(_FLAG.sub("", text))


def is_number(text: str) -> bool:
    return any(number_in(text, decimal) is not None for decimal in ".,")


def is_symbol(text: str) -> bool:
    """Whether it is what an office prints in place of a figure."""
    return bool(_NO_FIGURE.fullmatch(_FLAG.sub("", fold(text))))


def years_in(label: str) -> list[re.Match[str]]:
    return list(_YEAR.finditer(label))


def is_year(label: str) -> bool:
    return bool(_YEAR.fullmatch(label))
