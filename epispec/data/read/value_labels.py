"""Value labels, which stand for a column's codes in files of Stata, SAS and SPSS."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from epispec.common.text import clean
from epispec.data.read.part import cell_text


def distinct_labels(given: Mapping[Any, str], values: Collection[str]) -> dict[str, str]:
    """By code. A label gets its code in brackets if another code has it too, or is spelt so and has no label."""
    labels = {cell_text(code): clean(label) for code, label in given.items() if clean(label)}
    uses = Counter(labels.values())
    uses.update({clean(value) for value in values if value not in labels})
    return {code: label if uses[label] == 1 else f"{label} ({code})" for code, label in labels.items()}


def numeric_codes(labels: Mapping[str, str], values: Collection[str]) -> dict[str, float]:
    """The code of each label that some row has. Stata's .a to .z are missing, whatever their labels."""
    return {label: float(code) for code, label in labels.items() if code in values and code.lstrip("-")[:1].isdigit()}
