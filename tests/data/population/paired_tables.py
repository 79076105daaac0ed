"""Runs a study of two tables, each written as text."""

from textwrap import dedent

import pytest

from epispec.errors import EpispecError

COUNTS = "outcome: {cases: deaths}\n"
ROWS = "outcome: {count_rows: true}\n"


def run(bench, events, people, keys, body="", outcome=COUNTS, measures="[crude]", data=""):
    """Rates are per person-year, so each is its events over its person-time."""
    bench.file("people.csv", dedent(people).strip() + "\n")
    text = f"population: {{file: people.csv, size: n, {keys}}}\nper: 1\n{outcome}{dedent(body).strip()}\n"
    return bench.run(f"{text}measures: {measures}", events, data)


def refusal(*arguments, **options):
    with pytest.raises(EpispecError) as caught:
        run(*arguments, **options)
    return str(caught.value)


def rates(study, id="crude"):
    """By each group's labels, joined by spaces."""
    return {" ".join((row["by"] or {}).values()): row.estimate for row in study.find(id, "rate")}


def warnings(study):
    notes = [*study.document["notes"], *(note for row in study.rows for note in row["notes"])]
    return {note["code"]: note["message"] for note in notes if note["severity"] == "warning"}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])
