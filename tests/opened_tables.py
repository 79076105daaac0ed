"""Opens a table as a study would, and gives its rows as text."""

from studies import REGISTRY

from epispec.data.engines.embedded import Embedded
from epispec.data.read.source import open_source
from epispec.spec.load import load_spec

COUNTS = "outcome: {cases: deaths, person_time: people}\nmeasures: [crude]\n"


def opened(bench, engine, table, data):
    path = bench.spec(COUNTS, table, data) if table is not None else bench.spec(f"{COUNTS}data: {data}")
    problems = []
    spec = load_spec(path, REGISTRY.schema(), problems, True)
    assert not problems
    return open_source(spec.data.reading, ["deaths", "people"], engine)


def read(bench, table, data):
    """The names, and then each row, as lines of text."""
    with Embedded() as engine:
        source = opened(bench, engine, table, data)
        relation = source.relation(range(len(source.columns)))
        rows = [[text or "" for text in row[2:]] for row in engine.rows(f"FROM ({relation}) ORDER BY part, line")]
        assert source.parts[0].sample == rows[: len(source.parts[0].sample)]
        return [",".join(row) for row in (source.columns, *rows)]
