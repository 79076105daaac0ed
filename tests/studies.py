"""Runs small studies written as text, and picks rows from their results."""

import json
import math
import socket
from functools import cache
from pathlib import Path
from textwrap import dedent, indent

import pytest
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from epispec.cli.commands import main
from epispec.data.engines.interface import Resources
from epispec.errors import EpispecError
from epispec.estimators.registry import discover
from epispec.results.storage import to_json
from epispec.study import run_study

ROOT = Path(__file__).parent.parent
REGISTRY = discover()
RESULTS_SCHEMA = Draft202012Validator(json.loads((ROOT / "schemas/results.schema.json").read_text()))

RISKS = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {cases: cases, total: n}\n"
RATES = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {cases: cases, person_time: n}\n"
ODDS = "design: case-control\nexposure: {column: x, reference: no}\noutcome: {cases: cases, noncases: n}\n"
MEANS = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {value: y}\n"


def near(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=1e-14)


def printed(text):
    """A published figure: right to within one unit of its last digit."""
    return pytest.approx(float(text), abs=10.0 ** -len(text.partition(".")[2]))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def strata(*tables):
    """CSV text from (exposed cases, their n, unexposed cases, their n), one stratum each: s1, s2, ..."""
    rows = [f"s{k},yes,{a},{n1}\ns{k},no,{b},{n0}" for k, (a, n1, b, n0) in enumerate(tables, 1)]
    return "\n".join(["s,x,cases,n", *rows])


class Study:
    def __init__(self, document):
        self.json = to_json(document)
        self.document = json.loads(self.json)
        self.rows, self.flow = self.document["results"], self.document["flow"]
        self.notes = {note["code"]: note["message"] for note in self.document["notes"]}
        RESULTS_SCHEMA.validate(self.document | {"results": self.rows[:12]})

    def find(self, id, measure=None, **fields):
        wanted = {"id": id} | ({"measure": measure} if measure else {}) | fields
        return [Row(row) for row in self.rows if all(row[key] == value for key, value in wanted.items())]

    def row(self, id, measure, level=..., **fields):
        fields = {"stratum": None, "by": None, "term": None} | fields | ({} if level is ... else {"level": level})
        [row] = self.find(id, measure, **fields)
        return row

    def table(self, id):
        [table] = [table for table in self.document["tables"] if table["id"] == id]
        return table


class Row(dict):
    def __getattr__(self, name):
        value = self[name]
        return {"inf": math.inf, "-inf": -math.inf}.get(value, value) if isinstance(value, str) else value

    @property
    def limits(self):
        return self.lower, self.upper

    @property
    def codes(self):
        return {note["code"] for note in self["notes"]}


class Bench:
    """A folder to write studies in."""

    def __init__(self, folder):
        self.folder = folder

    def file(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def spec(self, body, table=None, data="", name="study.yaml"):
        """`body` begins on line 3. `data` holds more keys for the data section, as lines."""
        text = (
            "epispec: 1\n"
            + ("" if "\ntitle:" in f"\n{dedent(body)}" else "title: Test\n")
            + dedent(body).strip()
            + "\n"
        )
        if table is not None:
            self.file("data.csv", dedent(table).strip() + "\n" if isinstance(table, str) else table)
            text += "data:\n  file: data.csv\n" + indent(data, "  ") + "\n"
        return self.file(name, text)

    def run(self, body, table=None, data="", frame=None, **options):
        return Study(run_study(self.spec(body, table, data), REGISTRY, Resources(**options), frame).document)

    def refusal(self, body, table=None, data=""):
        with pytest.raises(EpispecError) as caught:
            self.run(body, table, data)
        return str(caught.value).replace(f"{self.folder}/", "")


@cache
def example(name):
    return Study(run_study(ROOT / "specs" / f"{name}.yaml", REGISTRY).document)


def epispec(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
