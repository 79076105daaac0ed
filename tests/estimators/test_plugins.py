"""Another package's method, installed through its entry point. The package is the example in docs/plugins.md."""

import json
import re
import sys

import pytest
from studies import RISKS, ROOT, epispec, strata

EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text("utf-8"), re.DOTALL)[1]


@pytest.fixture
def install(bench, monkeypatch):
    def install(code):
        bench.file("site/case_share.py", code)
        bench.file("site/shares-1.2.dist-info/METADATA", "Metadata-Version: 2.1\nName: shares\nVersion: 1.2\n")
        bench.file(
            "site/shares-1.2.dist-info/entry_points.txt", "[epispec.estimators]\ncase_share = case_share:CaseShare\n"
        )
        monkeypatch.syspath_prepend(bench.folder / "site")

    yield install
    sys.modules.pop("case_share", None)


def run(bench, measures):
    spec = bench.spec(f"{RISKS}measures: {measures}", strata((12, 50, 4, 50)))
    return epispec("run", spec, "--out", bench.folder, "--format", "html,json")


def test_its_rows_reach_the_report(bench, install):
    install(EXAMPLE)
    assert run(bench, "[crude, case_share]").exit_code == 0
    document = json.loads((bench.folder / "study/results.json").read_text("utf-8"))
    assert [row["estimate"] for row in document["results"] if row["id"] == "case_share"] == [0.25, 0.75]
    assert document["provenance"]["software"]["shares"] == "1.2"
    html = (bench.folder / "study/report.html").read_text("utf-8")
    assert all(
        words in html
        for words in ("Share of cases, %", "75.0", "There are few cases.", "divided by those of all levels")
    )


def test_its_options_are_checked_and_in_the_schema(bench, install):
    install(EXAMPLE)
    assert "Did you mean few?" in run(bench, "[{method: case_share, fw: 3}]").stderr
    assert "Warn below this many cases." in epispec("schema").stdout


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("from epispec.plugin", "from nowhere", "No module named 'nowhere'"),
        ('name = "case_share"', 'name = "crude"', "the name crude is taken"),
        ('"type": "integer"', '"type": "whole"', "whole"),
        ("def offers", "def offer", "abstract"),
    ],
)
def test_a_broken_plugin_is_named_and_stops_no_other_study(bench, install, old, new, words):
    install(EXAMPLE.replace(old, new))
    result = run(bench, "[crude]")
    assert result.exit_code == 0
    assert "The plugin case_share (case_share:CaseShare) was not loaded" in result.stderr
    assert words in result.stderr


def test_a_plugin_that_fails_gives_no_traceback(bench, install):
    install(EXAMPLE.replace("cases[:, level] / total", "[1, 2, 3]"))
    result = run(bench, "[case_share]")
    assert (result.exit_code, "the method case_share (case_share) failed" in result.stderr) == (2, True)
