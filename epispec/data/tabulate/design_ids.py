"""Numbers the ids of clusters and of a survey's strata. One id may be spelt in several ways."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epispec.common.text import quoted
from epispec.core.notes import Note
from epispec.data.query.values.naming import Naming
from epispec.data.tabulate.labels import alike
from epispec.data.tabulate.scan import factorize
from epispec.stats.arrays import Index

_NEEDLESS_DECIMALS = re.compile(r"(-?\d+)\.0+")
_FRACTION = re.compile(r"\d+\.\d+")


@dataclass(frozen=True)
class Ids:
    codes: Index
    """For each of the texts that they were made from, its place in `names`."""
    names: Sequence[str]
    spellings: Sequence[str]
    of_spelling: Index
    notes: Sequence[Note]

    def find(self, texts: NDArray[Any]) -> Index:
        """The codes of other rows, whose spellings are all among these."""
        places = dict(zip(self.spellings, self.of_spelling.tolist(), strict=True))
        return np.fromiter(map(places.__getitem__, texts.tolist()), dtype=np.intp, count=len(texts))


def _key(text: str, naming: Naming) -> str:
    if whole := _NEEDLESS_DECIMALS.fullmatch(text):
        text = whole[1]
    text = naming.labels.get(text, text)
    # Value labels that differ only in case have codes of their own.
    return text if naming.case_sensitive or text in naming.value_labels else text.lower()


def _notes(column: str, spellings: Sequence[str], keys: Sequence[str]) -> Iterator[Note]:
    first: dict[str, str] = {}
    pairs = [(first.setdefault(key, one), one) for one, key in zip(spellings, keys, strict=True)]
    if merged := [(other, one) for other, one in pairs if other != one]:
        message = (
            f"In {column}, ids that differ only in case, in a decimal zero or as a code and its label were read as "
            "one. If case tells them apart, set case_sensitive."
        )
        yield Note("labels_merged", message, f"For example: {' and '.join(map(quoted, merged[0]))}.")
    # As ids, 1.1 and 1.10 are the first and the tenth part of 1.
    yield from alike(column, [one for key, one in first.items() if not _FRACTION.fullmatch(key)])


def read_ids(column: str, texts: NDArray[Any], naming: Naming) -> Ids:
    """`texts` are trimmed, and none is missing. The codes do not depend on their order."""
    codes, (_, *spellings) = factorize(texts)
    if not naming.labels and all(one.isdecimal() and one[0] != "0" for one in spellings):
        return Ids(codes - 1, spellings, spellings, np.arange(len(spellings)), [])
    keys = [_key(one, naming) for one in spellings]
    of_spelling = factorize(np.array(keys, dtype=object))[0] - 1
    names = [spellings[i] for i in np.unique(of_spelling, return_index=True)[1]]
    return Ids(of_spelling[codes - 1], names, spellings, of_spelling, list(_notes(column, spellings, keys)))
