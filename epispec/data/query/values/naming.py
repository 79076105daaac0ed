"""How the values that a spec names are matched with a column's."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from epispec.common.text import as_number
from epispec.data import sql
from epispec.data.query.values.labelled import unclear_code
from epispec.data.read.numerals import Numerals
from epispec.errors import DataError
from epispec.spec.nodes import Word

_TRUTH = {"true": 1.0, "false": 0.0}


@dataclass
class Naming:
    """What the spec says about one column's values."""

    case_sensitive: bool = False
    words: list[Word] = field(default_factory=list)
    apart: set[str] = field(default_factory=set)
    """Lower-case forms of the values that the spec lists in more than one case."""
    labels: dict[str, str] = field(default_factory=dict)
    """For a column with value labels, the label of each code: the spec may name either."""
    numerals: Numerals | None = None
    """How the file writes its numbers, where that is not plainly."""
    value_labels: Collection[str] = ()
    named_by_code: set[str] = field(default_factory=set)
    """The value labels whose codes the spec names."""
    unclear: dict[str, DataError] = field(default_factory=dict)
    """The error for naming a code whose label differs between files."""

    def use_labels(self, column: str, by_code: Mapping[str, list[str]], value_labels: Collection[str]) -> None:
        self.value_labels = value_labels
        self.labels = {code: labels[0] for code, labels in by_code.items() if len(labels) == 1}
        self.unclear = {code: unclear_code(column, code, labels) for code, labels in by_code.items() if len(labels) > 1}

    def add(self, words: Sequence[Word]) -> None:
        self.words += [word for word in words if word not in self.labels]
        self.named_by_code |= {self.labels[word] for word in words if word in self.labels}
        self.tell_apart(words)

    def tell_apart(self, words: Sequence[str]) -> None:
        for word in words:
            if word in self.unclear:
                raise self.unclear[word]
        # A code names one label, and not those that differ from it in case.
        by_code = {self.labels[word].lower() for word in words if word in self.labels}
        words = [*words, *(label for label in self.value_labels if label.lower() in by_code)]
        self.apart |= {text for text, count in Counter(word.lower() for word in set(words)).items() if count > 1}

    def is_exact(self, text: str) -> bool:
        return self.case_sensitive or text.lower() in self.apart

    def number(self, label: str) -> float | None:
        """Of a label in the data, which may have a decimal comma. The spec's values never do."""
        marked = self.numerals.read(label) if self.numerals else None
        return number_of(label) if marked is None else marked

    def key(self, text: str) -> str:
        text = self.labels.get(text, text)
        lower = text.lower()
        return text if self.case_sensitive or lower in self.apart else lower

    def among(self, text: str, values: Sequence[str]) -> str:
        """SQL for whether text is one of these values, in any case unless the spec tells the cases apart."""
        values = [self.labels.get(value, value) for value in values]
        exact = [sql.literal(value) for value in values if self.is_exact(value)]
        loose = [f"lower({sql.literal(value)})" for value in values if not self.is_exact(value)]
        return sql.any_of([sql.one_of(text, exact), sql.one_of(f"lower({text})", loose)])


def number_of(text: str) -> float | None:
    return _TRUTH.get(text.lower(), as_number(text))
