"""Studies whose results show what a join gave each row."""

from textwrap import dedent

PEOPLE = "id,entry\n1,2015-01-01\n2,2016-01-01\n3,2017-01-01"
EACH = "outcome: {value: one}\nby: [%s]\nmeasures: [crude]\nvariables: {one: {expression: '1'}, %s}"


def body(shown, row="id", variables=""):
    """A group for each row, labelled by the value of `shown`."""
    label = f"shown: {{expression: \"coalesce(CAST({shown} AS TEXT), 'missing')\"}}, {variables}"
    return EACH % (f"{row}, shown", label)


def write(bench, **tables):
    for name, text in tables.items():
        bench.file(f"{name}.csv", dedent(text).strip() + "\n")


def values(study, row="id"):
    return {found["by"][row]: found["by"]["shown"] for found in study.find("crude", "mean")}


def joined(bench, shown, join, other, people=PEOPLE, data="", row="id", variables=""):
    """The study of `people` joined to `other`. `join` has the join's keys but `file`."""
    write(bench, other=other)
    return bench.run(body(shown, row, variables), people, f"{data}\njoin: [{{file: other.csv, {join}}}]")


def refusal(bench, shown, join, other, people=PEOPLE, data=""):
    write(bench, other=other)
    return bench.refusal(body(shown), people, f"{data}\njoin: [{{file: other.csv, {join}}}]")


def warnings(study):
    return {note["code"] for note in study.document["notes"] if note["severity"] == "warning"}
