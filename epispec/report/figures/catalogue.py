"""The kinds of figure that an estimator can declare, and those that the report adds of itself."""

from collections.abc import Callable, Iterator, Sequence

from markupsafe import Markup

from epispec.report.figures import diagram, flow, groups, strata, weights
from epispec.report.figures.canvas import Drawing, styled, to_svg
from epispec.report.sheet import Item
from epispec.report.view import Info, Row, View

_KINDS: dict[str, Callable[[View, Info, Info], Drawing | None]] = {
    "forest": strata.forest,
    "strata": strata.occurrence,
    "shares": strata.shares,
    "funnel": groups.funnel,
    "levels": strata.levels,
    "balance": weights.balance,
    "overlap": weights.overlap,
}


class Figures:
    def __init__(self, view: View) -> None:
        self._view, self._count = view, 0

    def _item(self, draw: Callable[..., Drawing | None], *arguments: object) -> Iterator[Item]:
        with styled():
            if (drawing := draw(self._view, *arguments)) is None:
                return
            self._count += 1
            # Matplotlib has escaped the text.
            svg = Markup(to_svg(drawing, f"svg{self._count}"))
        yield {"kind": "figure", "title": drawing.title, "caption": drawing.caption, "svg": svg}

    def of_entry(self, entry: Info) -> Iterator[Item]:
        for figure in entry["figures"]:
            if figure["kind"] in _KINDS:
                yield from (
                    item | {"title": figure["title"] or item["title"]}
                    for item in self._item(_KINDS[figure["kind"]], entry, figure)
                )

    def of_league(self, rows: Sequence[Row]) -> Iterator[Item]:
        yield from self._item(groups.caterpillar, rows)
        yield from self._item(groups.over_years, rows)

    def of_flow(self) -> Iterator[Item]:
        return self._item(flow.flow_diagram)

    def of_diagram(self) -> Iterator[Item]:
        return self._item(diagram.causal_diagram)
