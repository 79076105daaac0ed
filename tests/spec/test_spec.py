"""Reading a spec, and what it says when the spec is wrong."""

import json

import pytest
import yaml
from jsonschema import Draft202012Validator
from studies import ODDS, REGISTRY, RISKS, ROOT, epispec, strata

from epispec.errors import SpecError
from epispec.spec.nodes import parse_yaml

TABLE = strata((12, 50, 6, 50), (9, 30, 5, 40))


def test_scalars_follow_yaml_1_2():
    root = parse_yaml("[No, on, 1:30, 1e5, 010, 1.10, true, '1', ~, 2020-13-45, -.inf]", "f", [])
    assert root.plain() == ["No", "on", "1:30", 1e5, 10, 1.1, True, "1", None, "2020-13-45", float("-inf")]
    assert root.words()[4:6] == ("010", "1.10")


def test_anchors_and_merges():
    assert parse_yaml("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}", "f", []).plain()["b"] == {"p": 1, "q": 3}


def test_all_errors_come_at_once_with_place_value_and_fix(bench):
    message = bench.refusal(
        """
        design: cohort
        exposure: {column: xx, reference: no}
        outcome: {cases: cases, total: n}
        stata: [s]
        confidence: 95
        per: 10
        per: 100
        eligibility: {Odd: n > (select 1)}
        measures:
          - mantel_hanszel
          - {method: crude, measure: rate_ratio}
          - {method: mantel_haenszel, continuity_correction: yes}
          - homogeneity
        """,
        TABLE,
    )
    places = [line.split(": ")[0] for line in message.splitlines() if line.startswith("study.yaml")]
    assert places == [f"study.yaml:{at}" for at in ("4:20", "6:1", "7:13", "9:1", "10:20", "12:5", "14:54")]
    for words in (
        "Did you mean strata?",
        "such as 0.95",
        "first is on line 8",
        "subquery",
        "Did you mean mantel_haenszel?",
        "true or false",
        "Did you mean x?",
    ):
        assert words in message


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (RISKS + "measures: [crude, crude]", 'two entries have the id "crude"'),
        (RISKS + "measures: [standardized]", "standardized needs standard"),
        (RISKS + "measures: [{method: standardized}]", '"standard" is missing'),
        (RISKS + "strata: [s]\nmeasures: [{method: standardized, standard: totl}]", "Did you mean total?"),
        (RISKS + "measures: [{method: crude, standard: total}]", 'unknown key "standard"'),
        (
            RISKS + "measures: [{method: crude, measure: risk_ratio, interval: gamma}]",
            'no "gamma" interval for risk_ratio',
        ),
        (RISKS + "measures: [{method: crude, interval: {odds_ratio: wilson}}]", 'no "wilson" interval for odds_ratio'),
        (RISKS + "measures: [{method: crude, interval: exakt}]", "Did you mean exact?"),
        (RISKS + "measures: [{method: crude, where: n in (1, 2)}]", "a comma ends a value"),
        (RISKS + "measures: [homogeneity]", "homogeneity needs strata"),
        (RISKS + "strata: [x]\nmeasures: [crude]", "is the exposure, so it cannot also be a stratifier"),
        (RISKS + "per: 100,000\nmeasures: [crude]", "no quotes or separators"),
        (RISKS + "confidence: .nan\nmeasures: [crude]", "expected a number"),
        (RISKS + "variables: {v: {cut: n, breaks: [0, 5, 5]}}\nmeasures: [crude]", "breaks must rise"),
        (
            RISKS + "variables: {v: {cut: n, breaks: [0, 5, 99], labels: [a]}}\nmeasures: [crude]",
            "3 breaks make 2 bands",
        ),
        (RISKS + "variables: {v: {expression: w}, w: {expression: v}}\nmeasures: [crude]", "defined by itself"),
        (RISKS + "variables: {s: {expression: n}}\nmeasures: [crude]", "already a column"),
        (RISKS + "variables: {v: {recode: s, into: {a: [s1], b: [s1, s2]}}}\nmeasures: [crude]", "one label only"),
        (RISKS.replace("design: cohort\n", "") + "measures: [crude]", "needs a design"),
        (RISKS.replace("total: n", "event: 1") + "measures: [crude]", "not a form of outcome"),
        (RISKS.replace("no}", "no, levels: [a, b]}") + "measures: [crude]", "not one of the levels"),
        (ODDS + "measures: [{method: crude, measure: risk_ratio}]", "cannot be had from a case-control study"),
        (ODDS + "strata: [s]\nmeasures: [{method: standardized, standard: total}]", "no rates or risks to weight"),
        (ODDS.replace("noncases", "person_time") + "measures: [crude]", "has no person-time"),
        (RISKS + "measures:\n\t- crude", "does not allow tabs"),
        (RISKS + "measures: [crude\nstrata: [s]", "cannot be read as YAML"),
        (RISKS + "measures: !!python/object:os.system [crude]", "has no meaning in a spec"),
    ],
)
def test_refusals(bench, body, words):
    message = bench.refusal(body, TABLE)
    assert message.startswith("study.yaml:")
    assert words in message


@pytest.mark.parametrize(
    "text",
    [
        "a: " + "[" * 5000,
        "a: &a [*a]",
        "\n".join(["a0: &a0 [x, x]", *(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]" for i in range(1, 12))]),
    ],
    ids=["deep", "circular", "aliases"],
)
def test_a_spec_past_a_limit_is_refused(text):
    with pytest.raises(SpecError, match="limit"):
        parse_yaml(text, "f", [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_saved_on_windows(bench, encoding):
    spec = bench.spec("title: Café\n" + RISKS + "measures: [crude]", TABLE)
    spec.write_bytes(spec.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert epispec("run", spec, "--out", bench.folder, "--format", "json").stdout.startswith("Café")


def test_check_reads_the_data_unless_told_not_to(bench):
    spec = bench.spec(RISKS.replace("reference: no", "reference: never") + "measures: [crude]", TABLE)
    assert epispec("check", spec, "--no-data").exit_code == 0
    result = epispec("check", spec)
    assert result.exit_code == 2
    assert 'study.yaml:4:34: exposure.reference: "never" is not a value of column "x".' in result.stderr
    assert "The data has: no (2 rows) and yes (2 rows)." in result.stderr


def test_the_printed_schema_accepts_the_examples_and_knows_the_options():
    schema = json.loads(epispec("schema").stdout)
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    specs = [parse_yaml(path.read_text("utf-8"), "f", []).plain() for path in (ROOT / "specs").glob("*.yaml")]
    assert len(specs) >= 6
    assert all(map(validator.is_valid, specs))
    assert not validator.is_valid(specs[0] | yaml.safe_load("measures: [{method: confounding, adjusted_by: nothing}]"))


@pytest.mark.parametrize(
    "schema",
    [REGISTRY.schema(), json.loads((ROOT / "schemas/results.schema.json").read_text())],
    ids=["spec", "results"],
)
def test_every_key_is_described(schema):
    def undescribed(part):
        for key, own in part.get("properties", {}).items() if isinstance(part, dict) else ():
            if own is not True and not (
                own.get("description") or schema["$defs"][own["$ref"].split("/")[-1]].get("description")
            ):
                yield key
        for name, inner in (
            part.items() if isinstance(part, dict) else enumerate(part) if isinstance(part, list) else ()
        ):
            yield from undescribed(inner) if name != "if" else ()

    assert list(undescribed(schema)) == []
