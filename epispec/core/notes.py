"""A note: something that the reader must know about a number, or about the whole run."""

from collections.abc import Callable
from dataclasses import dataclass

from epispec.core.basis import MadeFrom
from epispec.core.severities import INFO, WARNING, Severity
from epispec.stats.arrays import Mask

# The code on a row whose figures disclosure has cut to these significant digits. A report shows no more.
FEW_DIGITS = "few_digits"
ESTIMATE_DIGITS, TEST_DIGITS = 3, 2


@dataclass(frozen=True, eq=False)
class Note:
    code: str
    """Stable, for programs."""
    message: str
    """For people. It holds no count and points at no cell."""
    detail: str | Callable[[int], str] = ""
    """Whatever tells of counts, or a function of the group's index that gives it."""
    where: Mask | bool = True
    """The estimates that it concerns, by group or by group and stratum."""
    severity: Severity | None = None
    """`warning` or `info`, where this note differs from others of its code, or the code is a plugin's own."""
    made_from: MadeFrom = ()
    """What its words, and whether it is given, depend on. Without it, disclosure takes the worst."""

    def __post_init__(self) -> None:
        if self.severity not in (None, WARNING, INFO):
            raise ValueError(f"a note's severity is 'warning' or 'info', not {self.severity!r}")

    def text(self, group: int = 0) -> str:
        detail = self.detail if isinstance(self.detail, str) else self.detail(group)
        return f"{self.message} {detail}".strip()
