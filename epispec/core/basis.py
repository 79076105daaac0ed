"""A basis: the cells that an estimate, a table or a note declares that it is made from."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Literal, get_args

from epispec.core.cells import Cells
from epispec.stats.arrays import Mask

if TYPE_CHECKING:
    from epispec.core.estimates import Lines

Use = Literal["nothing", "totals", "own_stratum", "pooled", "each_cell"]


@dataclass(frozen=True, eq=False)
class Basis:
    """Disclosure shows a figure only if its basis allows. With none, it is taken to draw on every cell of its group."""

    use: Use
    """How the counts enter it:

    - nothing: it is made from the spec, labels or a standard alone.
    - totals: only by their sums over all strata.
    - own_stratum: only those of the stratum, or the table's line, that it is given for.
    - pooled: as a blend of the strata, in which none can be told apart, and none is left out for its cases.
    - each_cell: in any other way.
    """
    _: KW_ONLY
    levels: Sequence[int] | Literal["all"] | None = None
    """Places in `Cells.levels`. If left out, an estimate's own level and any reference that it is set against."""
    strata: Mask | None = None
    """For pooled and each_cell: those that enter it, by [stratum] or [group, stratum]."""
    cells: "Cells | Lines | None" = None
    """If they are not the entry's own: regrouped cells, or a profile's."""
    across: Sequence[str] = ()
    """Columns of `by`. It draws in this way on every group that differs from its own only in these."""

    def __post_init__(self) -> None:
        if self.use not in get_args(Use):
            raise ValueError(f"a basis is one of {', '.join(get_args(Use))}, not {self.use!r}")


# Several, for a figure that draws on different cells in different ways. All of them must allow it.
MadeFrom = Basis | Sequence[Basis]

NO_CELLS = Basis("nothing")
TOTALS = Basis("totals")
OWN_STRATUM = Basis("own_stratum")
POOLED = Basis("pooled")


def listed(made_from: MadeFrom) -> list[Basis]:
    return [made_from] if isinstance(made_from, Basis) else list(made_from)
