"""The terms of a model: name, name^2, spline(name) and a:b. They are parsed, never evaluated."""

import re
from dataclasses import dataclass, field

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
        if self.spline:
            return f"spline({self.name})"
        return f"{self.name}^{self.power}" if self.power > 1 else str(self.name)


@dataclass(frozen=True)
class Term:
    factors: tuple[Factor, ...]
    crossed: bool = False
    """Whether its variables are categories whatever they hold, as strata are."""
    implied: bool = field(default=False, compare=False)
    """Whether a product with the exposure brought it in, unlisted."""

    def __str__(self) -> str:
        return ":".join(map(str, self.factors))

    @property
    def names(self) -> list[Word]:
        return [factor.name for factor in self.factors]


def _not_a_term(text: Word) -> SpecError:
    return SpecError.at(
        text.place,
        f"{quoted(text)} is not a term of a model.",
        f"A term is name, name^2 (up to ^{_HIGHEST_POWER}), spline(name) or a:b, of at most {_MOST_FACTORS} factors. "
        "List terms apart, and make anything else, such as a logarithm, under variables. "
        'A name that holds ( ) : ^ * or + goes in "double quotes".',
    )


def parse_term(text: Word) -> Term:
    factors: list[Factor] = []
    position = 0
    has_more = True
    while has_more:
        found = _FACTOR.match(text, position)
        if not found or len(factors) == _MOST_FACTORS:
            raise _not_a_term(text)
        name = clean(found["name"]).strip('"')
        power = int(found["power"] or 1)
        if not clean(name) or not 1 <= power <= _HIGHEST_POWER:
            raise _not_a_term(text)
        factors.append(Factor(Word(name, text.place), power, bool(found["spline"])))
        position = found.end()
        has_more = bool(found["end"])
    if len({factor.name for factor in factors}) < len(factors):
        raise SpecError.at(text.place, f"{quoted(text)} has a variable twice.", "For a square, write name^2.")
    return Term(tuple(factors))
