"""An exposure that is a number: a line with `per`, or a spline with `at`."""

from itertools import pairwise

from epispec.common.text import as_number, quoted
from epispec.errors import SpecError
from epispec.spec.model import Dose, Exposure
from epispec.spec.nodes import Node, Word

_FORMS = "For a line, give {column, per}. For a spline, give {column, reference, at}, with knots if you choose them."


def is_numeric(exposure: Node) -> bool:
    return any(exposure.get(key) for key in ("per", "at", "knots"))


def numeric_exposure(node: Node) -> Exposure:
    column, label = node.at("column").word(), node.text_at("label")
    if node.get("per"):
        _refuse_keys(node, "per", ("reference", "levels", "at", "knots"))
        return Exposure(column, Word("", node.place), label=label, dose=Dose(per=float(node.value_at("per"))))
    _refuse_keys(node, "a spline", ("levels",))
    for key in ("reference", "at"):
        if not node.get(key):
            raise SpecError.at(node.place, f"a spline of {column} needs {key}.", _FORMS)
    reference = node.at("reference").word()
    if as_number(reference) is None:
        message = f"{quoted(reference)} is not a number, so a spline cannot be compared with it."
        raise SpecError.at(reference.place, message, f"Give a value of {column}.")
    return Exposure(column, reference, label=label, dose=Dose(at=node.words_at("at"), knots=_knots(node)))


def _refuse_keys(node: Node, form: str, keys: tuple[str, ...]) -> None:
    for key in keys:
        if node.get(key):
            raise SpecError.at(node.keys[key].place, f"{key} does not go with {form}.", _FORMS)


def _knots(node: Node) -> tuple[float, ...]:
    knots = node.get("knots")
    if knots is None:
        return ()
    for before, after in pairwise(knots.value):
        if not before.value < after.value:
            raise SpecError.at(after.place, f"knots must rise, but {after.text} follows {before.text}.")
    return tuple(float(knot) for knot in knots.plain())
