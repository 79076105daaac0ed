"""Keys that matched although they are spelt differently, as 007 and 7 are. That is safe unless a table has both."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from epispec.common.text import plural
from epispec.core.notes import Note
from epispec.data import sql
from epispec.data.join.keys import Key, Side
from epispec.data.join.results import Results


@dataclass(frozen=True)
class Variants:
    """Whether one table has a key in several spellings."""

    in_case: bool
    otherwise: bool


def _variants(results: Results, side: Side, on: Callable[[str], str]) -> Variants:
    folded = results.pairs.variables.in_one_case(side.spelling)
    differs = [f"min({text}) <> max({text})" for text in (side.spelling, folded)]
    keys = f"SELECT {sql.select_list(differs)} FROM data GROUP BY {side.value}"
    counts = sql.select_list(map(sql.count_of, ["out0 AND NOT out1", "out1"]))
    [(in_case, otherwise)] = results.engine.rows(on(f"SELECT {counts} FROM ({keys}) AS spelt"))
    return Variants(bool(in_case), bool(otherwise))


@dataclass(frozen=True)
class Respelt:
    key: Key
    pairs: int
    left: Variants
    right: Variants

    @property
    def is_doubtful(self) -> bool:
        return self.left.otherwise or self.right.otherwise

    def note(self, results: Results) -> Note:
        name, left = self.key.name, "the data"
        if self.is_doubtful:
            message = (
                f"In {left if self.left.otherwise else results.name}, some values of {name} look alike, as 7 and 007 "
                f"do. So the join of {results.name} matched it only as spelt. If they mean the same, correct them."
            )
            return Note("labels_alike", message)
        detail = f"That is {plural(self.pairs, 'pair')} of rows."
        if self.left.in_case and self.right.in_case:
            message = (
                f"Both {left} and {results.name} have values of {name} that differ only in case, and they were "
                "matched alike. If they differ, set case_sensitive."
            )
            return Note("labels_merged", message, detail, severity="warning")
        message = (
            f"In the join of {results.name}, values of {name} were matched although they differ in case, in spaces, "
            "or in how a whole number is written, as 7, 007 and 7.0 do."
        )
        return Note("keys_respelt", message, detail)


def respelt_keys(results: Results) -> Iterator[Respelt]:
    pairs = results.pairs
    for i, key in enumerate(pairs.keys):
        if count := results.totals[f"respelt{i}"]:
            left, right = _variants(results, key.left, pairs.on_left), _variants(results, key.right, pairs.on_table)
            yield Respelt(key, count, left, right)
