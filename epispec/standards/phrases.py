"""Reads a band that is put in words, in any language of band_words.py, perhaps with other text around it.

Each word becomes the letter of its part, so "85 ans et plus" and "85 лет и старше" are both N&>, which `_SHAPES` reads.
A word that is not known might change the meaning, so it may stand only where it cannot: see `_may_ignore`.
"""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from epispec.common.durations import YEARS, converted
from epispec.standards.band_words import LANGUAGES, SURE_SHORT_WORDS
from epispec.standards.reading import FIRST_YEAR, Form, Reading

_LONGEST_LABEL = 200
_LONGEST_PHRASE = 4
_PAST_ALL_AGES = 150
_UNITS = {"years": YEARS, "years_old": YEARS, "months": "months", "weeks": "weeks", "days": "days"}
_AGE_WORDS = ("age", "years_old")
_GROUP = re.compile("gr[ou]*e?p|klass|ryhma|csoport")
_ONES = frozenset(word for listed in LANGUAGES.values() for word in listed.get("one", "").split(", ") if word)
_LETTERS = {"number": "N", "decade": "D", "from": "F", "between": "B", "to": "-", "until": "U", "and": "&"}
_LETTERS |= {"under": "<", "over": ">", "at_least": "≥", "up_to": "≤", "plus": "+"}
_MARKS = {"-": "to", "~": "to", "<": "under", ">": "over", "≥": "at_least", "≤": "up_to", "+": "plus", "&": "and"}
_MARKS |= dict.fromkeys(",:;()[]、", "separator")
_PLAIN = str.maketrans(
    {"ı": "i", "ł": "l", "ø": "o", "đ": "d", "æ": "ae", "≧": "≥", "≦": "≤", "⩾": "≥", "⩽": "≤", "’": "'"}
    | dict.fromkeys("‐‑‒–—―−ー", "-")
    | dict.fromkeys("〜∼", "~")
)
_REWRITES = (
    (r">=|=>", "≥"),
    (r"<=|=<", "≤"),
    (r"\.{2,}", "-"),
    # The codes of SDMX and of the WHO: Y15T19, Y85-MAX, AGELT1, YEARSLESS5.
    (r"^y(\d+)t(\d+)$", r"\1-\2 years"),
    (r"^y(\d+)-max$", r"\1+ years"),
    # Hungary and Sweden end an open band with a letter: 85-X, 85-w.
    (r"^(\d\d+)-[xwω](?![a-z])", r"\1+"),
    (r"(?<![a-z])(age|years|months|days)(lt|le|gt|ge|less|under|over)(?=\d)", r"\1 \2"),
    (r"(?<=\d)_+(?=\d)", "-"),
    # A hyphen that only joins words: 65-plus, under-5.
    (r"(?<=\w)-(?=[^\W\d])", " "),
    (r"^(\D*[^\W\d])-(?=\d)", r"\1 "),
    # A dash that only sets off other text: Age - 0 to 4.
    (r"^(\D*[^\W\d]) +- +", r"\1, "),
    (r" - (?=[^\W\d]\D*$)", ", "),
)
# Scripts with no spaces are taken a character at a time.
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
_TOKEN = re.compile(rf"\d+(?:\.\d+)?|[^\W\d_{_UNSPACED}]+|[^\s_.']")


class _Shape(NamedTuple):
    pattern: str
    form: Form
    low: int | None = 0
    """Added to the first number. None for a band that starts at birth."""
    high: float = 0
    """Added to the last number."""


_SHAPES = (
    _Shape("N", "exact", high=1),
    _Shape("F?N-+N≤?|BN[-&]N|N[>≥]-?N≤|≥N[-&]?≤N|N-≤N", "through"),
    _Shape("F?N-?UN|BNUN", "until"),
    _Shape("[FB≥]?N≥?[-U&]*<N|N(-|[>≥]-?)N<", "exact"),
    _Shape(">N[-U]N", "exact", low=1, high=1),
    _Shape("<N|N<", "exact", low=None),
    _Shape("N&[<≤]", "exact", low=None, high=1),
    _Shape("[-≤]N|N≤", "up to", low=None),
    _Shape("UN", "until", low=None),
    _Shape("F?N(&>|-?&?[+≥])|[≥F]N", "exact", high=math.inf),
    _Shape("[>+]N", "above", low=1, high=math.inf),
    _Shape("N>", "upwards", high=math.inf),
    _Shape("F?N-", "onward", high=math.inf),
    _Shape("ND(-ND)?", "exact", high=10),
    _Shape("ND(&?>|\\+)", "exact", high=math.inf),
    _Shape("ND<", "exact", low=None),
    _Shape("ND≤", "exact", low=None, high=10),
)


class _Word(NamedTuple):
    part: str
    """One of those in band_words.py; or number, plus, separator or unknown."""
    text: str


class _Language(NamedTuple):
    parts: Mapping[tuple[str, ...], str]
    """The part that each word or phrase plays."""
    tokens: frozenset[str]


class Phrase(NamedTuple):
    reading: Reading
    unit_named: str
    """Empty if the label names none."""


def _plain(text: str) -> str:
    marks = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(mark for mark in marks if unicodedata.category(mark) != "Mn")
    return unicodedata.normalize("NFC", bare).translate(_PLAIN)


def _tokens(text: str) -> tuple[str, ...]:
    text = _plain(text).strip()
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return tuple(_TOKEN.findall(text))


@cache
def _languages() -> list[_Language]:
    """Any may stand under an English heading, as in "Age: 5 à 9 ans"."""
    languages = []
    for listed in LANGUAGES.values():
        parts = {
            tuple(_TOKEN.findall(phrase.replace("-", " "))): part
            for part, phrases in [("age", LANGUAGES["English"]["age"]), *listed.items()]
            for phrase in _plain(phrases).split(",")
        }
        tokens = frozenset(token for phrase in parts for token in phrase)
        languages.append(_Language(parts | {(mark,): part for mark, part in _MARKS.items()}, tokens))
    return languages


def _words(tokens: tuple[str, ...], dictionary: Mapping[tuple[str, ...], str]) -> Iterator[_Word]:
    start = 0
    while start < len(tokens):
        phrases = (tokens[start : start + length] for length in range(_LONGEST_PHRASE, 0, -1))
        phrase = next((one for one in phrases if one in dictionary), tokens[start : start + 1])
        part = "number" if phrase[0][0].isdecimal() else dictionary.get(phrase, "unknown")
        yield _Word("number", "1") if part == "one" else _Word(part, " ".join(phrase))
        start += len(phrase)


def _nearest(beside: Sequence[_Word], parts: Collection[str]) -> str:
    return next((word.part for word in beside if word.part in parts), "")


def _may_ignore(words: Sequence[_Word], start: int, end: int) -> bool:
    """Whether the words outside start:end leave no doubt that those inside are the whole of a band of ages."""
    own = {word.part for word in words[start:end]}
    numbers = [i for i, word in enumerate(words) if word.part == "number"]
    before, after = words[: numbers[0]][::-1], words[numbers[-1] + 1 :]
    has_unit = not own.isdisjoint(_UNITS)
    is_of_people = _nearest(before, ("unknown", "people")) == "people" or "people" in own
    has_others = any(word.part in ("unknown", "people") for word in words)
    # 1-2 children is a count, and smoked for 1-4 years a duration.
    if has_others and not (_nearest(words, _AGE_WORDS) or (is_of_people and has_unit)):
        return False
    if "unknown" in own or _nearest(words[:start][::-1], ("unknown", *_AGE_WORDS, "people", *_LETTERS)) in _LETTERS:
        return False
    # Next to a lone number a word may mean "under" or "and over", and next to a range it may be a unit, such as kg.
    is_lone = len(numbers) == 1 and own.isdisjoint(_LETTERS.keys() - {"number"})
    if is_lone and _nearest(after, ["unknown"]):
        return False
    touches = any(_nearest(side, ("unknown", "separator", "age", "people")) == "unknown" for side in (before, after))
    return not touches or (has_unit and not is_lone and bool(_nearest(words, _AGE_WORDS)))


def _band_among(words: Sequence[_Word]) -> Sequence[_Word]:
    """The words that state the band; none if the others leave it in doubt."""
    numbers = [i for i, word in enumerate(words) if word.part == "number"]
    if not numbers:
        return ()
    start, end = numbers[0], numbers[-1] + 1
    while start > 0 and words[start - 1].part not in ("unknown", "separator"):
        start -= 1
    while end < len(words) and words[end].part != "unknown":
        end += 1
    return words[start:end] if _may_ignore(words, start, end) else ()


def _may_be_code(words: Sequence[_Word], letters: str) -> bool:
    """As J09-18, 2b, POD 1 and age group 3 are, though each is made of known words."""
    spelt = [word for word in words if word.part != "number" and word.text[0].isalpha()]
    long = [word for word in spelt if len(word.text) > 1 or re.match(f"[{_UNSPACED}]", word.text)]
    if letters == "N" and not _nearest(long, _UNITS):
        return len(words) > 2 or not _nearest(long, ["age"]) or bool(_GROUP.search(long[0].text))
    if not spelt or _nearest(long, (*_UNITS, "age")):
        return False
    if words[0] == spelt[0] and len(words[0].text) < 4:
        is_range_in_words = letters.count("N") == 2 and len(spelt) > 1 and words[0] in long
        return words[0].text not in SURE_SHORT_WORDS and not is_range_in_words
    return not long and len(words) == 2


def _units(band: Sequence[_Word]) -> list[str]:
    """Each number's unit: the next that is named, or else the last before it. Empty where there is none."""
    named = [(i, _UNITS[word.part]) for i, word in enumerate(band) if word.part in _UNITS]
    last = named[-1][1] if named else ""
    numbers = [i for i, word in enumerate(band) if word.part == "number"]
    return [next((unit for place, unit in named if place > i), last) for i in numbers]


def _is_plausible(reading: Reading, letters: str, numbers: Sequence[float]) -> bool:
    if "D" in letters and any(number % 10 for number in numbers):
        return False
    if reading.high < reading.low or (reading.high == reading.low and reading.form not in ("through", "up to")):
        return False
    are_years = len(numbers) == 2 and reading.low >= FIRST_YEAR and reading.high < 3 * FIRST_YEAR
    return are_years or (reading.low if math.isinf(reading.high) else reading.high) <= _PAST_ALL_AGES


def _read(words: Sequence[_Word], unit: str) -> Phrase | None:
    band = _band_among(words)
    letters = "".join(_LETTERS.get(word.part, "") for word in band)
    shape = next((one for one in _SHAPES if re.fullmatch(one.pattern, letters)), None)
    if shape is None or _may_be_code(words, letters):
        return None
    numbers, named = [float(word.text) for word in band if word.part == "number"], _units(band)
    if len({word.part for word in band if word.part in _UNITS} - {"years_old"}) > len(numbers):
        return None
    first, last = (YEARS, YEARS) if "D" in letters else (named[0] or unit, named[-1] or unit)
    low = 0 if shape.low is None else converted(numbers[0] + shape.low, first)
    context = " ".join(word.text for word in words if word.part in ("unknown", "people"))
    reading = Reading(low, converted(numbers[-1] + shape.high, last), shape.form, last, context)
    return Phrase(reading, named[-1]) if _is_plausible(reading, letters, numbers) else None


def _may_hold_band(label: str) -> bool:
    numbers = re.findall(r"\d+(?:\.\d+)?", label)
    if not numbers:
        return " " in label and not _ONES.isdisjoint(re.findall(r"\w+", label.lower()))
    # -5 and +5 are numbers.
    return len(numbers) <= 2 and max(map(len, numbers)) <= 6 and not re.fullmatch(r"\s*[-+−]?[\d.]+\s*", label)


@lru_cache(maxsize=4096)
def read_phrase(label: str, unit: str = YEARS) -> Phrase | None:
    """By the language that knows most of its words. `unit` is that of a label which names none."""
    if len(label) > _LONGEST_LABEL or not _may_hold_band(label):
        return None
    tokens = _tokens(label)
    spelt = {token for token in tokens if token[0].isalpha()}
    languages = [one for one in _languages() if not spelt or not spelt.isdisjoint(one.tokens)]
    ways = dict.fromkeys(tuple(_words(tokens, language.parts)) for language in languages)
    unknown = {words: sum(word.part == "unknown" for word in words) for words in ways}
    fewest = min(unknown.values(), default=0)
    found = [phrase for words in ways if unknown[words] == fewest and (phrase := _read(words, unit))]
    return found[0] if len({phrase.reading[:4] for phrase in found}) == 1 else None
