"""What the data stage needs of an engine. Queries are written in DuckDB's dialect, whichever runs them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from numpy.typing import NDArray

from epispec.errors import DataError


class IrregularFile(DataError):
    """The engine's strict reader met something that only ours can explain or mend."""


@dataclass(frozen=True)
class Resources:
    """How a run is carried out. None of it changes a result."""

    engine: str | None = None
    threads: int | None = None
    memory: int | None = None
    """In bytes."""
    progress: bool = False


class Engine(ABC):
    is_local: ClassVar[bool] = False

    @abstractmethod
    def columns(self, sql: str) -> list[NDArray[Any]]:
        """The result's columns, as arrays whose `tolist` gives None for NULL."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def expect_joins(self) -> None:
        """Turns off what its planner does badly with the queries of `join`, until it is closed."""

    @abstractmethod
    def keep(self, query: str) -> str:
        """The name of a table with a query's rows, for later queries to use. No database is written to."""

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        return list(zip(*(column.tolist() for column in self.columns(sql)), strict=True))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
