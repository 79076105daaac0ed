"""Turns the spellings found in a column into labels, and matches the spec's values to them."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epispec.common.text import as_number, listing, natural_key, plural, quoted
from epispec.core.notes import Note
from epispec.core.severities import WARNING
from epispec.data.query.values.naming import Naming, number_of
from epispec.data.read import markers
from epispec.standards.bands import NotBands, bare_for_open, read_bands
from epispec.stats.arrays import Index

_MOST_BANDS = 200
# More labels than this are ids, which nobody reads through: any fixed order will do.
_MOST_LISTED = 100_000


@dataclass
class Labels:
    column: str
    names: list[str]
    """In the order of the report."""
    rows: list[int]
    codes: Index
    """For each spelling given, its place in `names`; -1 if it is missing or no counted row has it."""
    notes: list[Note]
    naming: Naming
    places: dict[str, int]

    def find(self, word: str) -> int | None:
        return self.places.get(self.naming.key(word))

    def inventory(self) -> str:
        found = (
            f"{quoted(name)[1:-1]} ({plural(rows, 'row')})" for name, rows in zip(self.names, self.rows, strict=True)
        )
        return f"The data has: {listing(found)}." if self.names else "The data has only missing values there."


def _numeric_matches(spellings: dict[str, str], naming: Naming) -> dict[str, str]:
    """The spec's values that fit no label as text and exactly one as a number."""
    named = {naming.key(word) for word in naming.words}
    unmatched = [(key, number) for key in named - spellings.keys() if (number := number_of(key)) is not None]
    if not unmatched:
        return {}
    numbers: dict[float | None, list[str]] = {}
    for key in spellings.keys() - named:
        numbers.setdefault(naming.number(key), []).append(key)
    wanted = Counter(number for _, number in unmatched)
    return {key: numbers[n][0] for key, n in unmatched if len(numbers.get(n, ())) == 1 and wanted[n] == 1}


def _in_order(labels: list[str], naming: Naming) -> list[str]:
    """Bands by their limits, so that "under 35" comes first; other labels alphabetically, with numbers as numbers."""
    if len(labels) > _MOST_LISTED:
        return sorted(sorted(labels), key=len)
    if naming.numerals and None not in (numbers := {label: naming.number(label) for label in labels}).values():
        return sorted(labels, key=lambda label: (numbers[label], label))
    return _as_bands(labels) or sorted(labels, key=natural_key)


def _as_bands(labels: Sequence[str]) -> list[str]:
    if len(labels) <= _MOST_BANDS:
        with suppress(NotBands):
            return list(read_bands(labels))
    return []


def has_order(labels: Sequence[str]) -> bool:
    return bool(_as_bands(labels)) or all(as_number(label) is not None for label in labels)


def _spellings(
    keys: Sequence[str | None], texts: Sequence[str | None], rows: Sequence[float]
) -> tuple[dict[str, str], dict[str, int], dict[str, Counter[str]]]:
    """For each key: its commonest spelling, its rows, and the rows of each spelling if there are several."""
    shown = {key: text for key, text in zip(keys, texts, strict=True) if key is not None and text is not None}
    if len(shown) + keys.count(None) == len(keys):
        return shown, {key: int(count) for key, count in zip(keys, rows, strict=True) if key is not None}, {}
    found: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for key, text, count in zip(keys, texts, rows, strict=True):
        if key is not None and text is not None:
            found[key][text] += int(count)
    variants = {key: own for key, own in found.items() if len(own) > 1}
    shown |= {key: min(sorted(own), key=lambda text: -own[text]) for key, own in variants.items()}
    return shown, {key: own.total() for key, own in found.items()}, variants


def _ids(
    column: str, keys: Sequence[str | None], texts: Sequence[str | None], rows: Sequence[float], naming: Naming
) -> Labels | None:
    """The quick way for a great many labels, unless some have two spellings."""
    kept = [i for i, key in enumerate(keys) if key is not None]
    kept.sort(key=lambda i: len(keys[i] or ""))
    places = {keys[i] or "": place for place, i in enumerate(kept)}
    if len(places) < len(kept):
        return None
    codes = np.full(len(keys), -1, dtype=np.intp)
    codes[kept] = np.arange(len(kept))
    names = [texts[i] or "" for i in kept]
    sizes = np.asarray(rows)[kept].astype(int).tolist()
    return Labels(column, names, sizes, codes, alike(column, names[:_MOST_LISTED]), naming, places)


def _bare_for_open(keys: Collection[str], naming: Naming) -> dict[str, str]:
    """85 beside 85+, unless the spec tells them apart by naming both."""
    named = {naming.key(word) for word in naming.words}
    found = bare_for_open(keys) if len(keys) <= _MOST_BANDS else {}
    return {bare: opened for bare, opened in found.items() if not named >= {bare, opened}}


def gather(
    column: str,
    texts: Sequence[str | None],
    rows: Sequence[float],
    naming: Naming,
    order: Sequence[str] | None = None,
    is_age: bool = False,
) -> Labels:
    """`texts` are trimmed, or None where missing; `rows` counts each. `order` is that of a variable's own labels."""
    keys = [naming.key(text) if text is not None and count else None for text, count in zip(texts, rows, strict=True)]
    is_many = len(keys) - keys.count(None) > _MOST_LISTED and not naming.words
    if is_many and (ids := _ids(column, keys, texts, rows, naming)):
        return ids
    shown, sizes, variants = _spellings(keys, texts, rows)
    aliases = _numeric_matches(shown, naming)
    for word in reversed(naming.words):
        if (key := aliases.get(naming.key(word), naming.key(word))) in shown:
            shown[key] = str(word)
    twins = _bare_for_open(shown, naming) if not order and (is_age or markers.is_age(column)) else {}
    notes = _merged(column, {shown[key]: found for key, found in sorted(variants.items())}, naming)
    for bare, opened in twins.items():
        message = f"In {column}, {quoted(shown.pop(bare))} and {quoted(shown[opened])} were read as one band."
        notes.append(Note("labels_merged", f"{message} If they differ, name both in a recode."))
        sizes[opened] += sizes[bare]
    rank = {naming.key(label): i for i, label in enumerate(order or ())}
    ordered = sorted(shown, key=rank.__getitem__) if order else _in_order(list(shown), naming)
    places = {key: i for i, key in enumerate(ordered)}
    places |= {bare: places[opened] for bare, opened in twins.items()}
    codes = np.array([-1 if key is None else places[key] for key in keys], dtype=np.intp)
    places |= {alias: places[key] for alias, key in aliases.items()}
    names = [shown[key] for key in ordered]
    notes += alike(column, names[:_MOST_LISTED])
    return Labels(column, names, [sizes[key] for key in ordered], codes, notes, naming, places)


def _merged(column: str, variants: dict[str, Counter[str]], naming: Naming) -> list[Note]:
    merged = [f"{listing(map(quoted, sorted(found)))} as {quoted(name)}" for name, found in variants.items()]
    message = (
        f"In {column}, spellings that differ only in case were read as one label. If they differ, set case_sensitive."
    )
    more = f"; and {len(merged) - 6:,} more" if len(merged) > 6 else ""
    # The file gave them different codes, so they are more likely to differ.
    were_coded = any(sum(text in naming.value_labels for text in found) > 1 for found in variants.values())
    detail = f"Merged: {'; '.join(merged[:6])}{more}."
    return [Note("labels_merged", message, detail, severity=WARNING if were_coded else None)] if merged else []


def _look(label: str) -> float | str:
    """A label without what is easily overlooked: spaces, the kind of dash, and how a number is written."""
    if (number := as_number(label)) is not None:
        return number
    text = label if label.isascii() else re.sub("[‐-―−]", "-", unicodedata.normalize("NFKC", label))
    return "".join(text.split()).removesuffix(".")


def alike(column: str, names: list[str]) -> list[Note]:
    seen: dict[float | str, str] = {}
    for name in names:
        if (other := seen.setdefault(_look(name), name)) != name:
            message = (
                f"In {column}, labels that look alike were kept apart. If they mean the same, correct or recode them."
            )
            return [Note("labels_alike", message, f"For example: {quoted(other)} and {quoted(name)}.")]
    return []
