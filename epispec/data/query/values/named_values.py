"""What the parts of `Variables` may ask of it, so that they need not import it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from epispec.data.query.values.columns import Columns
from epispec.data.query.values.naming import Naming
from epispec.spec.model import Variable
from epispec.spec.nodes import Word


@dataclass(frozen=True)
class Key:
    """A column to group by, and how to read the values that come back."""

    alias: str
    decode: Callable[[Any], str | None] = field(compare=False)
    order: Sequence[str] | None = field(default=None, compare=False)


class NamedValues(Columns, ABC):
    declared: Mapping[str, Variable]

    @abstractmethod
    def identity(self, name: Word) -> str | int: ...

    @abstractmethod
    def typed(self, name: Word, wanted: str, advice: str = "") -> str: ...

    @abstractmethod
    def type_of(self, name: Word) -> str | None: ...

    @abstractmethod
    def unit_of(self, name: Word) -> str: ...

    @abstractmethod
    def naming(self, name: Word) -> Naming: ...

    @abstractmethod
    def key(self, name: Word) -> Key: ...

    @abstractmethod
    def first_values(self, position: int) -> set[str]: ...
