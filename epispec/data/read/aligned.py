"""Text whose columns are lined up with spaces, where a label may hold a space and a cell may be blank."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_CELL = re.compile(r"\S+(?: \S+)*")
_WORD = re.compile(r"\S+")
UNDERLINE = re.compile(r"\s*[-=]{3,}(\s+[-=]{3,})+\s*")


def _pieces(pattern: re.Pattern[str], line: str) -> list[re.Match[str]]:
    return [] if UNDERLINE.fullmatch(line) else list(pattern.finditer(line.expandtabs().rstrip("\x1a")))


@dataclass(frozen=True)
class Alignment:
    spans: Sequence[tuple[int, int]]
    """The characters that each column takes up in the first lines."""

    @classmethod
    def of(cls, lines: Sequence[str]) -> "Alignment":
        """Two spaces or more part the cells, and the lines that have most of them show where the columns lie."""
        rows = [_pieces(_CELL, line) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        width = max((width for width, count in widths.items() if count > 1), default=0)
        columns = zip(*(row for row in rows if len(row) == width), strict=True)
        return cls([(min(cell.start() for cell in own), max(cell.end() for cell in own)) for own in columns])

    def _placed(self, pieces: Sequence[re.Match[str]]) -> list[str] | None:
        """None unless each piece lies under a column of its own."""
        fields = [""] * len(self.spans)
        for piece in pieces:
            under = [i for i, (start, end) in enumerate(self.spans) if piece.start() < end and start < piece.end()]
            if len(under) != 1 or fields[under[0]]:
                return None
            fields[under[0]] = piece[0]
        return fields

    def fields(self, line: str) -> list[str]:
        cells = _pieces(_CELL, line)
        if 1 < len(cells) < len(self.spans) or (cells and cells[0].start()):
            # Some cells are blank, or a long one has left a single space beside it.
            placed = self._placed(cells) or self._placed(_pieces(_WORD, line))
            if placed:
                return placed
        return [cell[0] for cell in cells]
