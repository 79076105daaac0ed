"""What earlier releases registered, estimated and stored still holds. tests/released/README.md lists the files."""

import csv
import json

import pytest
from studies import REGISTRY, ROOT, epispec, example

from epispec.plan.meaning import fingerprint
from epispec.study import plan_study

RELEASE = ROOT / "tests/released/0.1.0"
STORED = RELEASE / "stored/results.json"
FINGERPRINTS = json.loads((RELEASE / "fingerprints.json").read_text())
ESTIMATES = list(csv.DictReader((RELEASE / "examples.csv").read_text("utf-8").splitlines()))


@pytest.mark.parametrize("spec", FINGERPRINTS)
def test_a_fingerprint_never_changes(spec):
    assert fingerprint(plan_study(ROOT / spec, REGISTRY)) == FINGERPRINTS[spec]


def key_of(row):
    labels = [*(row["stratum"] or {}).values(), *(row["by"] or {}).values()]
    parts = [row["id"], row["measure"], row["level"], *labels, row["term"], row["test"]]
    return " | ".join(part for part in parts if part is not None)


@pytest.mark.parametrize("name", sorted({row["example"] for row in ESTIMATES}))
def test_an_example_gives_the_estimates_that_it_gave(name):
    rows = {key_of(row): row for row in example(name).rows}
    for released in ESTIMATES:
        if released["example"] != name:
            continue
        for field in ("estimate", "lower", "upper", "p_value"):
            now = rows[released["row"]][field]
            if released[field] == "":
                assert now is None, (released["row"], field)
            else:
                assert float(now) == pytest.approx(float(released[field]), rel=1e-7, abs=1e-10), released["row"]


def test_stored_results_render(tmp_path):
    assert epispec("render", STORED, "--out", tmp_path, "--format", "html,json,csv,md").exit_code == 0
    html = (tmp_path / "report.html").read_text("utf-8")
    # (150/320)/(61/294), from the table in stored.yaml.
    assert "The crude ratio was 2.26" in html
    assert all(title in html for title in ("Baseline characteristics", "Causal diagram", "E-value", "<svg"))
    assert (tmp_path / "results.json").read_bytes() == STORED.read_bytes()
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines()))
    assert len(rows) == len(json.loads(STORED.read_bytes())["results"])


def test_stored_results_verify():
    result = epispec("verify", RELEASE / "stored.yaml", "--against", STORED)
    assert (result.exit_code, "Spec: the same." in result.stdout, "Data: the same." in result.stdout) == (0, True, True)


def test_stored_results_are_compared_with_new_ones(bench):
    text = (RELEASE / "stored.yaml").read_text()
    for name, spec, status in (("same", text, 0), ("changed", text.replace("40,F,no,1,10", "40,F,no,1,11"), 1)):
        epispec("run", bench.file(f"{name}.yaml", spec), "--out", bench.folder, "--format", "json")
        result = epispec("diff", STORED, bench.folder / name / "results.json", "--exit-code")
        assert (result.exit_code, "crude risk_ratio, yes: estimate" in result.stdout) == (status, bool(status))


def test_a_table_that_is_gone_is_a_difference_within_one_release(bench):
    document = json.loads(STORED.read_bytes())
    shorter = bench.file("shorter.json", json.dumps(document | {"tables": document["tables"][:-1], "more": 1}))
    result = epispec("diff", STORED, shorter, "--exit-code")
    assert (result.exit_code, ": removed" in result.stdout, "not compared: more." in result.stdout) == (1, True, True)
