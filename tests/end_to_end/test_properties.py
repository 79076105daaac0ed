"""What must hold of any data, for every method that applies. PROPERTY_SCALE multiplies the number of examples."""

import json
import math
import os
import re
import unicodedata
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from studies import MEANS, ODDS, RATES, REGISTRY, RESULTS_SCHEMA, RISKS

from epispec.report.writers.files import Rendering
from epispec.study import run_study


def examples(count):
    count *= int(os.environ.get("PROPERTY_SCALE", 1))
    # Each example is a whole study, so shrinking a failure would take minutes.
    quick = {"phases": [Phase.generate], "deadline": None, "suppress_health_check": list(HealthCheck)}
    return settings(max_examples=count, derandomize=True, **quick)


COUNTED = {"risk": RISKS, "rate": RATES, "odds": ODDS, "mean": MEANS}
PEOPLE = {
    "risk": RISKS.replace("cases: cases, total: n", "column: y, event: 1"),
    "rate": RATES.replace("cases: cases, person_time: n", "column: y, event: 1, person_time: t"),
    "odds": ODDS.replace("cases: cases, noncases: n", "column: y, event: 1"),
    "mean": MEANS,
}
ANY = ["crude", "stratum_specific", "inverse_variance", "homogeneity", "regression"]
CASES = [*ANY, "mantel_haenszel", "confounding", "attributable_fraction", "smr"]
COHORT = ["{method: standardized, standard: total}", "ipw", "g_formula", "aipw"]
METHODS = {
    "risk": [
        *CASES,
        *COHORT,
        *[
            "conditional_ml",
            "association",
            "diagnostic_accuracy",
            "decomposition",
            "{method: matched, set: s, strata: []}",
        ],
        "{method: e_value, of: mantel_haenszel}",
        "{id: score, method: crude, interval: score}",
    ],
    "rate": [*CASES, *COHORT[:3], "conditional_ml", "decomposition", "{method: steady_state, duration: 0.1}"],
    "odds": [*CASES[:-1], "conditional_ml", "association", "{method: standardized, standard: exposed}"],
    "mean": [*ANY, *COHORT],
}
NUMBERS = ("estimate", "lower", "upper", "se", "statistic", "p_value")


class Cell(NamedTuple):
    g: str
    s: str
    x: str
    cases: int
    others: int


@st.composite
def tables(draw, strata=None):
    """Three groups, so that each run tries three tables. Zero cells are common."""
    chance = draw(st.randoms(use_true_random=True))
    cells = []
    for g, counts in zip("abc", ([0, 0, 1, 2, 5], [0, 1, 3, 8, 20], range(2, 30)), strict=True):
        for s in range(strata or chance.randint(1, 3)):
            for x in ("no", "yes"):
                cases, others = chance.choice(counts), chance.choice(counts)
                cells.append(Cell(g, f"café {s}", x, cases, others if cases + others else 1))
    return cells


def text(header, rows):
    return header + "\n" + "\n".join(",".join(map(str, row)) for row in rows)


def counted(kind, cells):
    """With the data options that it needs. Each person has one year, and a case the value 1."""
    if kind == "mean":
        rows = [(*cell[:3], y, n) for cell in cells for y, n in ((1, cell.cases), (0, cell.others)) if n]
        return text("g,s,x,y,n", rows), "count: n"
    return text("g,s,x,cases,n", [(*cell[:4], cell.others + cell.cases * (kind != "odds")) for cell in cells]), ""


def body(head, methods):
    return head + f"strata: [s]\nby: [g]\nmeasures: [{', '.join(methods)}]\n"


def run(bench, kind, cells, methods=None, head=None):
    return bench.run(body(head or COUNTED[kind], methods or METHODS[kind]), *counted(kind, cells))


def figures(study, rename=str):
    found = {}
    for row in study.rows:
        labels = [row[name] for name in ("level", "term")] + [*(row["stratum"] or {}).values(), *row["by"].values()]
        for name in NUMBERS:
            key = row["id"], row["measure"], row["test"], *(label and rename(label) for label in labels), name
            assert key not in found
            found[key] = None if row[name] is None else float(row[name])
    return found


def close(expected):
    """Fitted models stop at a tolerance."""
    return None if expected is None else pytest.approx(expected, rel=1e-5, abs=1e-6)


def differences(found, expected):
    assert found.keys() == expected.keys()
    return {key: (found[key], value) for key, value in expected.items() if found[key] != close(value)}


KINDS = pytest.mark.parametrize("kind", list(COUNTED))


@KINDS
@examples(2)
@given(tables())
def test_people_and_their_counted_table_agree(bench, kind, cells):
    rows = [(*cell[:3], y, 1) for cell in cells for y in [1] * cell.cases + [0] * cell.others]
    people = bench.run(body(PEOPLE[kind], METHODS[kind]), text("g,s,x,y,t", rows))
    assert not differences(figures(people), figures(run(bench, kind, cells)))


@KINDS
@examples(2)
@given(tables(), st.randoms(use_true_random=True))
def test_order_spelling_and_splitting_a_row_change_nothing(bench, kind, cells, chance):
    def respelt(label):
        spelling = chance.choice([label, label.upper(), unicodedata.normalize("NFD", label)])
        return chance.choice(["{}", " {} ", '"{}"', "{}\u00a0"]).format(spelling)

    parts = []
    for cell in cells:
        cases, others = chance.randint(0, cell.cases), chance.randint(0, cell.others)
        for own in ((cases, others), (cell.cases - cases, cell.others - others)):
            parts.append(Cell(*map(respelt, cell[:3]), *own))
    chance.shuffle(parts)
    assert not differences(figures(run(bench, kind, parts), str.lower), figures(run(bench, kind, cells), str.lower))


def opposite(measure, value):
    if value is None or measure.endswith("difference"):
        return value and -value
    return 1 / value if value else math.inf


@KINDS
@examples(2)
@given(tables())
def test_swapping_the_reference_inverts_a_ratio_and_negates_a_difference(bench, kind, cells):
    # These take their standard or their meaning from the reference.
    lopsided = "confounding|attributable|smr|exposed|e_value|diagnostic|steady|association"
    methods = [method for method in METHODS[kind] if not re.search(lopsided, method)]
    swapped = COUNTED[kind].replace("reference: no", "reference: yes")
    one, other = (figures(run(bench, kind, cells, methods, head)) for head in (None, swapped))
    mirror = {"estimate": "estimate", "lower": "upper", "upper": "lower"}
    expected = {
        (id, measure, test, level and "no", *rest, mirror.get(name, name)): (
            opposite(measure, value) if name in mirror else value
        )
        for (id, measure, test, level, *rest, name), value in one.items()
        if measure.endswith(("_ratio", "_difference"))
    }
    assert expected
    assert not differences({key: other[key] for key in expected}, expected)


@KINDS
@examples(3)
@given(tables(strata=1))
def test_one_stratum_pooled_is_the_crude_estimate(bench, kind, cells):
    pooling = "crude$|specific|inverse|regression|^mantel|standardized|ipw|g_formula"
    study = run(bench, kind, cells, [method for method in METHODS[kind] if re.search(pooling, method)])
    crude = {(row.measure, row.level, row.by["g"]): row.estimate for row in study.find("crude")}
    for row in (row for id in {row["id"] for row in study.rows} for row in study.find(id)):
        if (key := (row.measure, row.level, row.by["g"])) in crude:
            # A method may decline a table with a zero cell, but it must say why. Group c has none.
            assert row.estimate == close(crude[key]) or (row.estimate is None and row.codes and key[2] != "c"), row


@pytest.mark.parametrize("kind", ["risk", "rate", "mean"])
@examples(3)
@given(tables(strata=3), st.lists(st.integers(1, 99), min_size=3, max_size=3), st.sampled_from([1e9, 1e-9, 0.37]))
def test_a_standards_scale_is_irrelevant(bench, kind, cells, weights, scale):
    standards = {
        name: {"weights": {f"café {i}": weight * factor for i, weight in enumerate(weights)}}
        for name, factor in (("plain", 1), ("scaled", scale))
    }
    methods = [f"{{id: {name}, method: standardized, standard: {name}}}" for name in standards]
    found = figures(run(bench, kind, cells, methods, COUNTED[kind] + f"standards: {json.dumps(standards)}\n"))
    plain, scaled = ({key[1:]: value for key, value in found.items() if key[0] == name} for name in standards)
    assert any(plain.values())
    assert not differences(scaled, plain)


@KINDS
@examples(3)
@given(tables(), st.sampled_from([1, 1, 1000]), st.sampled_from([0.95, 0.8, 0.999]))
def test_limits_enclose_the_estimate_in_results_that_are_valid(bench, kind, cells, size, confidence):
    cells = [cell._replace(others=cell.others * size) for cell in cells]
    study = run(bench, kind, cells, head=COUNTED[kind] + f"confidence: {confidence}\n")
    document = json.loads(study.json, parse_constant=pytest.fail)
    RESULTS_SCHEMA.validate(document | {"results": document["results"][:: max(1, len(study.rows) // 40)]})
    assert not re.search(rb"(?i)\bnan\b", study.json)
    for row in study.rows:
        ordered = [float(row[name]) for name in ("lower", "estimate", "upper") if row[name] is not None]
        assert ordered == close(sorted(ordered)), row
        assert row["p_value"] is None or 0 <= row["p_value"] <= 1, row
        assert row["estimate"] is not None or row["test"] or row["notes"], row


@pytest.mark.parametrize("kind", ["risk", "rate", "odds"])
@examples(1)
@given(st.randoms(use_true_random=True))
def test_nothing_that_disclosure_hides_is_in_any_output(bench, kind, chance):
    """Sizes have six digits, so that nothing matches one by chance."""
    cells = [
        Cell("a", f"s{s}", x, chance.randint(10, 99), chance.randint(100_000, 999_000))
        for s in range(chance.randint(2, 4))
        for x in ("no", "yes")
    ]
    small = cells.pop(chance.randrange(len(cells)))._replace(cases=chance.randint(1, 9))
    size = small.others + small.cases * (kind != "odds")
    secrets = [str(size), f"{size:,}", f"{small.others:,}", str(small.others), f"{small.cases / size:.11e}"[2:9]]

    def leaks(rules, kinds):
        spec = bench.spec(body(COUNTED[kind], METHODS[kind]) + rules, *counted(kind, [*cells, small]))
        rendering = Rendering(run_study(spec, REGISTRY).document)
        # Hashes and the coordinates of figures are full of digits.
        noise = r'[0-9a-f]{20,}|\b(d|x|y|style|transform|viewBox)="[^"]*"|<style>.*?</style>|base64,[^"]*'
        texts = {kind: re.sub(noise, "", rendering.content(kind).decode(), flags=re.S) for kind in kinds}
        pattern = "|".join(rf"(?<![\d.]){secret}\b" for secret in secrets[:-1]) + f"|{secrets[-1]}"
        return {kind: found[0] for kind, own in texts.items() if (found := re.search(pattern, own))}

    assert leaks("", ["json"])
    assert not leaks("disclosure: {threshold: 9}", ["json", "csv", "md", "html"])


@pytest.mark.parametrize("method", ["ipw", "g_formula", "aipw"])
def test_a_risk_of_one_has_infinite_odds(bench, method):
    """Rounding in the sum over strata must not leave it just short."""
    cells = [
        Cell(f"g{n}", f"s{s}", x, n + s * 3, (x == "no") * (n % 4 + s + 1))
        for n in range(1, 12)
        for s in range(3)
        for x in ("no", "yes")
    ]
    assert [row.estimate for row in run(bench, "risk", cells, [method]).find(method, "odds_ratio")] == [math.inf] * 11
