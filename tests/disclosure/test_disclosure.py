"""Small-number rules: what is withheld, and that it cannot be worked out from what is not."""

import itertools
import json
import random
import re

import numpy as np
import pytest
from studies import MEANS, RATES, RISKS, ROOT, epispec, near, strata

from epispec.report.writers.files import Rendering

TABLE = strata((3, 613, 40, 500), (57, 431, 60, 700), (90, 800, 70, 900), (120, 950, 95, 990))
MEASURES = """strata: [s]
measures: [crude, stratum_specific, mantel_haenszel, smr, {method: standardized, standard: exposed}]
"""
S = "suppressed"


def test_a_small_cell_goes_with_a_partner_and_all_that_is_made_from_them(bench):
    study = bench.run(RISKS + MEASURES + "disclosure: {threshold: 5}", TABLE)
    assert study.table("counts")["rows"] == [
        ["s1", 40, 500, S, S],
        ["s2", 60, 700, S, S],
        ["s3", 70, 900, 90, 800],
        ["s4", 95, 990, 120, 950],
    ]
    for row in study.find("stratum_specific", stratum={"s": "s1"}, level="yes"):
        assert (row.estimate, row.lower, row.se, row.p_value, row.codes) == (None, None, None, None, {S})
    assert study.table("standardized.weights")["rows"][0][1:] == [S] * 3
    assert study.table("smr.expected")["rows"][0][1:] == [S] * 2
    assert study.row("crude", "risk", "yes").estimate == near(270 / 2794)
    true = bench.run(RISKS + MEASURES, TABLE).row("mantel_haenszel", "risk_ratio").estimate
    assert study.row("mantel_haenszel", "risk_ratio").estimate == float(f"{true:.3g}") != true


def test_no_file_holds_what_was_withheld(bench):
    epispec(
        "run",
        bench.spec(RISKS + MEASURES + "disclosure: cdc-wonder", TABLE),
        "--out",
        bench.folder,
        "--format",
        "html,json,csv,md",
    )
    for path in (bench.folder / "study").iterdir():
        text = re.sub(
            r'[0-9a-f-]{20,}|\b(d|x|y|cx|style|transform|viewBox)="[^"]*"|<style>.*</style>',
            "",
            path.read_text("utf-8"),
            flags=re.S,
        )
        assert not re.search(r"(?<![\d.,])(613|431)\b|0\.00489|0\.1322", text), path.name


def test_few_non_cases_and_no_cases_are_small_too(bench):
    study = bench.run(
        RISKS + MEASURES + "disclosure: {threshold: 5}", strata((98, 100, 0, 50), (30, 100, 20, 50), (30, 900, 20, 80))
    )
    assert study.table("counts")["rows"] == [["s1", S, S, S, S], ["s2", S, S, S, S], ["s3", 20, 80, 30, 900]]


def test_a_small_level_takes_the_flow_tables_total_with_it(bench):
    study = bench.run(RISKS + "measures: [crude]\ndisclosure: {threshold: 5}", strata((3, 613, 40, 500)))
    assert study.row("crude", "risk", "no").estimate == near(0.08)
    assert [study.row("crude", measure, "yes").estimate for measure in ("risk", "risk_difference")] == [None, None]
    assert (study.flow[-1]["events"], study.flow[-1]["people"]) == (None, 1113)


def test_the_flow_table_shows_no_small_loss(bench):
    table = "a,y\n" + "1,1\n1,0\n" * 30 + "2,1\n" * 2 + "3,1\n3,0\n" * 20 + "NA,0\n" * 13
    body = (
        "outcome: {column: y, event: 1}\neligibility: {One: a < 3, Two: a < 2}\nmeasures: "
        "[crude]\ndisclosure: {threshold: 5}"
    )
    study = bench.run(body, table)
    assert [(step["removed"], step["remaining"], step["events"]) for step in study.flow] == [
        (0, 115, 52),
        (None, None, None),
        (None, 60, 30),
    ]
    assert "13" not in json.dumps([study.flow, study.notes])


def test_opensafely_estimates_come_from_rounded_counts(bench):
    study = bench.run(RISKS + MEASURES + "disclosure: opensafely", strata((8, 52, 13, 101), (22, 78, 31, 99)))
    assert study.table("counts")["rows"] == [["s1", 15, 100, 10, 50], ["s2", 30, 100, 20, 80]]
    assert study.table("counts")["totals"] == [[45, 200, 30, 130]]
    assert study.row("crude", "risk", "yes").estimate == near(30 / 130)
    assert (study.flow[-1]["people"], study.flow[-1]["events"]) == (330, 75)


def test_estimates_that_rounding_would_distort_are_withheld(bench):
    study = bench.run(RATES + MEASURES + "disclosure: {rounding: 5}", strata(*[(2, 100, 10, 100)] * 20))
    assert (study.row("crude", "rate", "yes").estimate, study.row("crude", "rate", "no").estimate) == (None, 100)


@pytest.mark.parametrize(
    ("preset", "cases", "crude", "standardized"),
    [
        ("ons", 2, {S}, {S}),
        ("ons", 3, {"unreliable"}, {S}),
        ("ons", 9, {"unreliable"}, {S}),
        ("ons", 10, {"unreliable"}, {"unreliable"}),
        ("ons", 20, set(), set()),
        ("cdc-wonder", 9, {S}, {S}),
        ("cdc-wonder", 10, {"unreliable"}, {"unreliable"}),
        ("cdc-wonder", 19, {"unreliable"}, {"unreliable"}),
        ("opensafely", 7, {S}, {S}),
        ("opensafely", 8, set(), set()),
    ],
)
def test_presets(bench, preset, cases, crude, standardized):
    body = (
        "outcome: {cases: d, person_time: t}\nstrata: [s]\nmeasures: [crude, {method: standardized, "
        "standard: uniform}]\n"
    )
    study = bench.run(f"{body}disclosure: {preset}", f"s,d,t\na,{cases},1000")
    assert (study.row("crude", "rate").codes, study.row("standardized", "rate").codes) == (crude, standardized)


def test_table_one_gives_away_no_small_count(bench):
    rows = [("a", 3), ("b", 20), ("c", 40), ("NA", 30)]
    table = "v,w,y,n\n" + "".join(f"{v},{'p' if y else 'q'},{y},{n}\n" for v, n in rows for y in (0, 1)).replace(
        "a,q,0,3", "a,NA,0,1"
    )
    study = bench.run(
        "outcome: {column: y, event: 1}\nmeasures: [{method: baseline, variables: [v, w]}]\ndisclosure: {threshold: 5}",
        table,
        "count: n",
    )
    assert [row.estimate for row in study.find("baseline", "count", term="v")] == [None, None, 80]
    assert [row.estimate for row in study.find("baseline", "count", term="w")] == [93, None]
    assert [row.estimate for row in study.find("baseline", "proportion", term="w")] == [None, None]
    assert study.row("baseline", "missing", term="w").estimate is None


AUDITED = """
variables: {wide: {recode: age, into: {young: [a, b], old: [c, d]}}}
strata: [age]
by: [area]
disclosure: {threshold: 4}
measures:
  - crude
"""
OTHERS = [
    "{id: e1, method: crude, by: []}",
    "{id: e2, method: crude, strata: [wide]}",
    "{id: e3, method: crude, strata: [sex]}",
    "{id: e4, method: crude, where: sex = 'f'}",
    "{id: e5, method: crude, strata: [], where: age = 'b'}",
    "{id: e6, method: crude, strata: [age, sex], by: []}",
    "{id: e7, method: crude, strata: [], by: [], where: area = 'p'}",
    "{id: e8, method: crude, strata: [], by: [sex], where: area <> 'r'}",
    "{id: e9, method: crude, strata: [], where: age = 'c'}",
    "{id: e10, method: crude, strata: [], where: age = 'd'}",
]
WHERE = {"e4": "sex f", "e5": "age b", "e7": "area p", "e8": "area pq", "e9": "age c", "e10": "age d"}


@pytest.mark.parametrize("seed", range(48))
def test_no_sum_or_difference_of_published_counts_is_a_small_cell(bench, seed):
    """Each count shown is an equation in the finest cells. No small cell of any table may be solved for."""
    draw = random.Random(seed)
    cells = [
        dict(zip(("area", "age", "sex", "x"), key, strict=True))
        for key in itertools.product("pqr", "abcd", "fm", ("no", "yes"))
    ]
    scale = {area: draw.choice([1, 10, 40]) for area in "pqr"}
    cases = np.array([draw.randrange(scale[cell["area"]] + 1) for cell in cells])
    table = "area,age,sex,x,cases,n\n" + "".join(
        f"{','.join(cell.values())},{d},1000\n" for cell, d in zip(cells, cases, strict=True)
    )
    study = bench.run(
        RATES + AUDITED.lstrip() + "".join(f"  - {entry}\n" for entry in draw.sample(OTHERS, 1 + seed % 6)), table
    )
    cells = [cell | {"wide": "young" if cell["age"] in "ab" else "old"} for cell in cells]
    shown, small = [np.ones(len(cells))] * (study.flow[-1]["events"] is not None), []
    for counts in study.document["tables"]:
        keys = [column["label"] for column in counts["columns"] if column["kind"] == "key"]
        name, labels = WHERE.get(counts["entry"], "sex fm").split()
        for row in counts["rows"] + counts["totals"]:
            for level, value in (("no", row[-4]), ("yes", row[-2])):
                wanted = dict(zip(keys, row[:-4], strict=False)) | {"x": level}
                vector = np.array(
                    [wanted.items() <= cell.items() and cell[name] in labels for cell in cells], dtype=float
                )
                assert value == S or value == vector @ cases > 4
                (small if vector @ cases <= 4 else shown if value != S else []).append(vector)
    rank = np.linalg.matrix_rank(np.array([np.zeros(len(cells)), *shown]))
    assert all(np.linalg.matrix_rank(np.array([vector, *shown])) > rank for vector in small)
    assert shown or min(scale.values()) == 1


TIMED = "outcome: {cases: d, person_time: n}\ndisclosure: cdc-wonder\n"
REGIONS = "r,d,n\nA,4,1000\nB,50,3000\nC,60,3000"


def cases_shown(study):
    return [row[-2] for table in study.document["tables"] if table["entry"] for row in table["rows"] if row[-2] != S]


def crude_where(*conditions):
    return ", ".join(f'{{id: w{i}, method: crude, where: "{text}"}}' for i, text in enumerate(conditions))


@pytest.mark.parametrize(
    ("entries", "table", "shown"),
    [
        ("{id: w, method: crude, where: r <> 'A', by: [r]}", REGIONS, []),
        ("{id: w, method: crude, by: [r]}", REGIONS.replace("A", "NA"), []),
        # One of a pair tells no more than that the other two regions have 54, or that B has 50.
        (crude_where("r = 'B'", "r = 'C'"), REGIONS, [60]),
        # They overlap in A alone: 54 + 64 - 114.
        (crude_where("r <> 'B'", "r <> 'C'"), REGIONS, [64]),
    ],
)
def test_subsets_do_not_add_up_to_a_small_remainder(bench, entries, table, shown):
    study = bench.run(f"{TIMED}measures: [{entries}]", table)
    assert (study.flow[-1]["events"], cases_shown(study)) == (114, shown)
    assert sum(row["estimate"] is not None for row in study.rows) == len(shown)


def test_subsets_that_leave_no_small_remainder_are_shown(bench):
    table = REGIONS + "\nD,30,1000"
    assert cases_shown(bench.run(f"""{TIMED}measures: [{crude_where("r = 'B'", "r = 'C'")}]""", table)) == [50, 60]


def test_a_subset_is_not_a_line_of_the_studys_table_less_a_few(bench):
    entry = "{method: crude, by: [], where: r = 'B' AND age < 90}"
    study = bench.run(f"{TIMED}by: [r]\nmeasures: [{entry}]", "r,age,d,n\nB,50,47,900\nB,95,3,90\nC,50,60,900")
    assert cases_shown(study) == []


def test_an_exposure_of_its_own_does_not_tell_the_few_who_lack_it(bench):
    entry = "{method: crude, exposure: {column: r, reference: B}}"
    study = bench.run(f"{TIMED}design: cohort\nmeasures: [{entry}]", REGIONS.replace("A", "NA"))
    assert study.table("crude.counts")["rows"] == [[S] * 4]


def test_matching_does_not_give_away_a_levels_cases(bench):
    """With four controls to a case, the 315 people tell that there are 63 cases, of whom 56 were exposed."""
    bench.file("endometrial.csv", (ROOT / "specs/endometrial.csv").read_bytes())
    study = bench.run((ROOT / "specs/matched.yaml").read_text("utf-8").partition("\n")[2] + "disclosure: cdc-wonder")
    assert study.table("counts")["rows"] == [[S] * 4]
    assert {row[-1] for row in study.table("matched.sets")["rows"]} == {S}


@pytest.mark.parametrize(
    "entry",
    [
        "method: standardized, standard: total, empty_strata: drop",
        "method: mantel_haenszel",
        "method: conditional_ml",
        "method: inverse_variance",
        "method: regression",
    ],
)
def test_an_estimate_from_one_small_stratum_is_withheld(bench, entry):
    table = "x,s,cases,n\nno,a,3,100\nyes,a,20,100\nyes,b,25,120\nno,c,40,200"
    study = bench.run(f"{RISKS}strata: [s]\ndisclosure: cdc-wonder\nmeasures: [crude, {{id: e, {entry}}}]", table)
    rows = [row for row in study.find("e") if "no" in (row.level, row.reference)]
    assert rows and {(row.estimate, row.se, row.statistic) for row in rows} == {(None, None, None)}
    assert study.row("crude", "risk", "no").estimate == near(43 / 300)


@pytest.mark.parametrize(
    ("weights", "rate"), [("1, 0, 0", None), ("0, 1, 0", None), ("1, 0, 1", None), ("0, 0, 1", 20)]
)
def test_a_standard_cannot_single_out_a_withheld_stratum(bench, weights, rate):
    named = ", ".join(f"{label}: {weight}" for label, weight in zip("ABC", weights.split(", "), strict=True))
    body = f"strata: [r]\nstandards: {{w: {{weights: {{{named}}}}}}}\nmeasures: [{{method: standardized, standard: w}}]"
    assert bench.run(TIMED + body, REGIONS).row("standardized", "rate").estimate == rate


def test_a_pooled_estimate_keeps_two_withheld_strata_of_its_own(bench):
    table = strata((30, 100, 20, 100), (40, 200, 30, 200), (50, 300, 40, 300)) + "\ns0,no,2,5"
    study = bench.run(f"{RISKS}strata: [s]\ndisclosure: cdc-wonder\nmeasures: [mantel_haenszel]", table)
    assert [row[1] for row in study.table("counts")["rows"]] == [S, S, S, 40]
    assert study.row("mantel_haenszel", "risk_ratio").estimate == round(120 / 90, 2)


def two_valued(low, high, few):
    return f"x,y,n\nno,{low},{200 - few}\nno,{high},{few}\nyes,{low},177\nyes,{high},23"


@pytest.mark.parametrize(("low", "high"), [(0, 1), (1, 0), (1, 2), (0, 100)])
def test_the_mean_of_two_values_is_a_count(bench, low, high):
    study = bench.run(MEANS + "measures: [crude]\ndisclosure: cdc-wonder", two_valued(low, high, 2), "count: n")
    assert study.row("crude", "mean", "no").estimate is study.row("crude", "mean_difference").estimate is None
    assert study.row("crude", "mean", "yes").estimate == near(low + (high - low) * 23 / 200)
    study = bench.run(MEANS + "measures: [crude]\ndisclosure: opensafely", two_valued(low, high, 12), "count: n")
    assert study.row("crude", "mean", "yes").estimate == near(low + (high - low) * 25 / 200)


def test_table_one_gives_no_mean_that_counts_a_few(bench):
    body = "variables: {v: {expression: y, type: number}}\nmeasures: [{method: baseline, variables: [v]}]\n"
    table = "x,y,z,n\nno,0,1.5,100\nno,0,2.7,98\nno,1,4,2\nyes,0,3.1,177\nyes,1,5,23"
    study = bench.run(MEANS.replace("value: y", "value: z") + body + "disclosure: cdc-wonder", table, "count: n")
    assert [study.row("baseline", "mean", level, term="v").estimate for level in ("no", "yes")] == [None, near(0.115)]


MODELS = ("ipw", "g_formula", "aipw", "regression", "confounder_score")


def modelled(bench, covariates, extra=(), strata="", rules="cdc-wonder"):
    """Every cell of sex and age is large. `extra` are more rows."""
    rows = [
        f"{x},{sex},{age},no,{150 + 40 * i + 30 * k + 70 * j * (1 + i)},{1000 + 300 * i * j + 170 * k * j}"
        for i, sex in enumerate("fm")
        for k, age in enumerate("abc")
        for j, x in enumerate(("no", "yes"))
    ]
    given = f", covariates: {covariates}" * bool(covariates)
    entries = ", ".join(f"{{method: {name}{given}}}" for name in MODELS)
    body = f"{RISKS}{strata}disclosure: {rules}\nmeasures: [crude, {entries}]"
    study = bench.run(body, "\n".join(["x,sex,age,rare,cases,n", *rows, *extra]))
    Rendering(study.document).content("html")
    return study


def figures(table, line=None):
    keys = sum(column["kind"] == "key" for column in table["columns"])
    return {value for row in table["rows"] if line in (None, row[0]) for value in row[keys:]}


def test_a_models_tables_give_no_persons_weight_and_no_rare_category(bench):
    study = modelled(bench, "[sex, age, rare]", ["no,f,a,yes,1,4", "yes,f,a,yes,1,3"])
    for name in ("ipw", "aipw"):
        assert [[value == S for value in row[1:]] for row in study.table(f"{name}.weights")["rows"]] == [
            [False, True, True, False, False]
        ] * 2
        balance = study.table(f"{name}.balance")
        assert figures(balance, "rare: yes") == {S}
        assert all(value == float(f"{value:.3g}") for value in figures(balance, "sex: m"))
        # The seven are alone in their bin of the histogram.
        for level in (1, 2):
            assert [row[level] for row in study.table(f"{name}.overlap")["rows"]].count(S) >= 2
    assert figures(study.table("confounder_score.balance"), "rare: yes") == {S}


@pytest.mark.parametrize("rules", ["cdc-wonder", "opensafely"])
@pytest.mark.parametrize("covariates", ["", "[age, sex]"])
def test_a_models_tables_do_not_give_a_withheld_stratum(bench, covariates, rules):
    study = modelled(bench, covariates, ["no,f,d,no,3,50", "yes,f,d,no,30,200"], "strata: [age]\n", rules)
    assert figures(study.table("regression.fitted")) == figures(study.table("ipw.weights")) == {S}
    assert figures(study.table("ipw.balance"), "age: d") == figures(study.table("ipw.balance"), "age: a") == {S}
    assert {row[1] for name in ("ipw.overlap", "confounder_score.score") for row in study.table(name)["rows"]} <= {S, 0}
    assert all(study.row(name, "risk_ratio").estimate for name in MODELS)


def test_a_few_missing_covariates_cost_a_models_counts_and_not_its_estimates(bench):
    study = modelled(bench, "[sex, age]", ["no,NA,a,no,1,2", "yes,NA,a,no,1,3"])
    assert S not in figures(study.table("counts"))
    assert study.flow[-1]["people"] == 12_000 + 3 * 300 + 2 * 3 * 170 + 5
    for name in ("ipw.counts", "ipw.weights", "regression.fitted"):
        assert figures(study.table(name)) == {S}
    assert figures(study.table("confounder_score.score")) <= {S, 0}
    assert all(study.row(name, "risk_ratio").estimate for name in MODELS)


def test_the_report_shows_no_digit_that_was_cut(bench):
    body = RATES + "per: 100000\nstrata: [s]\nmeasures: [{method: regression, by_stratum: true}, mantel_haenszel]\n"
    table = strata((3, 600, 40, 50000), (500, 4300, 60, 7000), (900, 8000, 70, 9000), (1200, 9500, 195, 9900))
    true = bench.run(body, table)
    html = Rendering(bench.run(body + "disclosure: cdc-wonder", table).document).html
    statistic, ratio = true.row("regression", "rate_ratio").statistic, true.row("mantel_haenszel", "rate_ratio").upper
    assert 1000 < statistic < 9900 and 10 < ratio < 99
    assert f">{round(statistic, -2):,.0f}<" in html and f" to {ratio:.1f})" in html


def test_a_threshold_does_not_give_away_a_level_in_between(bench):
    # Sensitivity at level 3 is 60 over all cases, and the others' cases are shown.
    body = RISKS.replace("reference: no", "reference: 0") + "disclosure: cdc-wonder\nmeasures: [diagnostic_accuracy]"
    study = bench.run(body, "x,cases,n\n0,30,900\n1,4,300\n2,40,200\n3,60,100")
    assert [row.estimate for row in study.find("diagnostic_accuracy", "sensitivity")] == [None] * 3


@pytest.mark.parametrize(
    ("rules", "counts"),
    [("", [17, 34, 23, 6]), ("{rounding: 5}", [15, 35, 25, 5]), ("{threshold: 6}", ["suppressed"] * 4)],
)
def test_a_family_of_matched_analyses_has_screened_counts_over_all_sets(bench, rules, counts):
    pairs = [("yes", "no")] * 19 + [("no", "yes")] * 2 + [("yes", "yes")] * 4 + [("no", "no")] * 15
    rows = [f"{i},{case},1\n{i},{control},0" for i, (case, control) in enumerate(pairs)]
    spec = "design: case-control\noutcome: {column: case, event: 1}\n"
    spec += f"disclosure: {rules}\n" if rules else ""
    spec += "measures: [{method: matched, set: pair, exposures: {column: [x], reference: no}}]"
    assert bench.run(spec, "\n".join(["pair,x,case", *rows])).table("matched_x.counts")["rows"] == [counts]
