import ast
from graphlib import TopologicalSorter

from studies import ROOT


def modules_imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{name.name}" for name in node.names)


def test_no_modules_of_the_data_stage_import_each_other_in_a_circle():
    paths = (ROOT / "epispec/data").rglob("*.py")
    graph = {".".join(path.relative_to(ROOT).with_suffix("").parts): set(modules_imported(path)) for path in paths}
    assert "epispec.data.query.values.expressions" in graph["epispec.data.query.values.variables"]
    TopologicalSorter(graph).prepare()
