"""Generated expressions on generated tables give the same on every engine. PROPERTY_SCALE multiplies the examples."""

import os
import re

import pyarrow as pa
import pytest
from generated import ALL_FORMS, INEXACT, filled, tables
from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from hypothesis import strategies as st
from on_engines import on

from epispec.spec.expressions import FUNCTIONS

SCALE = int(os.environ.get("PROPERTY_SCALE", 1))
BATCHES = 5
CODECS = {"LATIN1": "latin-1", "WIN1252": "cp1252"}


def held_by(where, table):
    """Without the characters that an encoding lacks."""
    for name in ("s", "t", "numeral") if where in CODECS else ():
        texts = [
            text and text.encode(CODECS[where], "ignore").decode(CODECS[where]) for text in table[name].to_pylist()
        ]
        table = table.set_column(table.column_names.index(name), name, pa.array(texts, pa.string()))
    return table


def differences(forms, expressions, table, ours, theirs):
    for form, expression, expected, found in zip(forms, expressions, ours, theirs, strict=True):
        for row, one, other in zip(table.to_pylist(), expected, found, strict=True):
            if other != (pytest.approx(one, rel=1e-13, abs=1e-320) if form in INEXACT and one else one):
                used = {name: value for name, value in row.items() if re.search(rf"\b{name}\b", expression)}
                yield f"{expression} with {used} is {one!r} in DuckDB, but {other!r} here"
                break


# The encodings of one byte share their rules.
@on("UTF8", "SQL_ASCII", "spark", *(CODECS if SCALE > 1 else ()))
@pytest.mark.parametrize("batch", range(BATCHES))
def test_every_engine_gives_what_duckdb_does(places, where, batch):
    # Each form is outermost in one expression, and all of a batch's share one query.
    forms = ALL_FORMS[batch::BATCHES]
    keys = st.sampled_from(["", "time_zone: America/St_Johns", "decimal: '.'"])
    # A failure names its expression and its row, and shrinking it would take minutes.
    quick = {"phases": [Phase.generate], "deadline": None, "suppress_health_check": list(HealthCheck)}

    @seed(batch)
    @settings(max_examples=SCALE, database=None, **quick)
    @given(tables(), st.tuples(*(filled(form, depth=2) for form in forms)), keys)
    def check(table, expressions, more):
        # Hypothesis begins with tables that are nearly all alike.
        assume(len(set(table["seen"].to_pylist())) > len(table) / 2)
        table = held_by(where, table)
        (ours, our_faults), (theirs, their_faults) = (
            places.evaluate(expressions, table, place, more) for place in ("duckdb", where)
        )
        if found := list(differences(forms, expressions, table, ours, theirs)):
            pytest.fail("\n".join(found))
        assert their_faults == our_faults

    check()


def test_every_function_is_generated():
    assert [name for name in FUNCTIONS.split() if not any(f"{name}(" in form for form in ALL_FORMS)] == []
