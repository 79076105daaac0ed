"""The terms of a model: name, name^2, spline(name) and a:b. They are parsed, never evaluated."""

import re
from dataclasses import dataclass

from epispec.common.text import clean, quoted
from epispec.errors import SpecError
from epispec.spec.nodes import Word

_MOST_FACTORS = 4
_HIGHEST_POWER = 5
_FACTOR = re.compile(
    r'\s*+(?P<spline>spline\s*+\(\s*+)?+(?P<name>"[^"]++"|[^":^()*+~]++)\s*+(?(spline)\)|(?:\^\s*+(?P<power>[0-9]{1,3}))?)\s*+(?P<end>:|$)'
)


@dataclass(frozen=True, order=True)
class Factor:
    name: Word
    power: int = 1
    spline: bool = False

    def __str__(self) -> str:
        return f"spline({self.name})" if self.spline else self.name + f"^{self.power}" * (self.power > 1)


@dataclass(frozen=True)
class Term:
    factors: tuple[Factor, ...]
    crossed: bool = False
    """Whether its variables are categories whatever they hold, as strata are."""

    def __str__(self) -> str:
        return ":".join(map(str, self.factors))

    @property
    def names(self) -> list[Word]:
        return [factor.name for factor in self.factors]


def parse_term(text: Word) -> Term:
    factors, position, is_open = list[Factor](), 0, True
    while is_open:
        found = _FACTOR.match(text, position)
        if (
            not found
            or not clean(clean(found["name"]).strip('"'))
            or not 1 <= int(found["power"] or 1) <= _HIGHEST_POWER
            or len(factors) == _MOST_FACTORS
        ):
            raise SpecError.at(
                text.place,
                f"{quoted(text)} is not a term of a model.",
                f"A term is name, name^2 (up to ^{_HIGHEST_POWER}), spline(name) or a:b, of at most "
                f"{_MOST_FACTORS} factors. List terms apart, and make anything "
                'else, such as a logarithm, under variables. A name that holds ( ) : ^ * or + goes in "double quotes".',
            )
        factors.append(
            Factor(Word(clean(found["name"]).strip('"'), text.place), int(found["power"] or 1), bool(found["spline"]))
        )
        position, is_open = found.end(), bool(found["end"])
    if len({factor.name for factor in factors}) < len(factors):
        raise SpecError.at(text.place, f"{quoted(text)} has a variable twice.", "For a square, write name^2.")
    return Term(tuple(factors))
