"""`cluster` and `survey` in the data stage. With no covariates, `ipw` gives what svymean does in R's survey 4.1."""

import math
from collections import Counter
from fractions import Fraction
from random import Random

import pandas as pd
import pytest
from sampled import COHORT, RATE, RISK, SURVEY, changed, csv, people
from studies import near

PEOPLE = people()
IPW = "measures: [ipw]\n"
CLUSTER = "cluster: id\n"
# svymean(~y, subset(design, x == 1)), and its se
OF_SURVEY, OF_CLUSTERS = (0.45472353216, 0.042300515596), (0.47111111111, 0.033310338344)
FOLLOWED = COHORT + (
    "outcome: {column: y, event: 1}\nper: 1\nvariables: {end: {expression: u + t}}\n"
    "follow_up: {entry: u, exit: end, scales: {period: {origin: u, breaks: [0, 1, 2, 10]}}}\n"
)


def risk(study, measure="risk"):
    row = study.row("ipw", measure, "1")
    return row.estimate, row.se


def warnings(study):
    notes = [*study.document["notes"], *(note for row in study.rows for note in row["notes"])]
    return {note["code"] for note in notes if note["severity"] == "warning"}


def size(study):
    return tuple(study.document["study"]["sampling"][name] for name in ("strata", "clusters", "df"))


def removed(study):
    return {line["step"]: line["removed"] for line in study.flow[1:]}


@pytest.mark.parametrize(
    ("sampling", "expected", "counts"),
    [
        (SURVEY, OF_SURVEY, (8, 24, 16)),
        (CLUSTER, OF_CLUSTERS, (None, 24, 23)),
        ("survey: {weight: w, stratum: s}\n", (0.45472353216, 0.036460288303), (8, 480, 472)),
        ("survey: {weight: w}\n", (0.45472353216, 0.036304559134), (None, 480, 479)),
    ],
)
def test_designs(bench, sampling, expected, counts):
    study = bench.run(RISK + sampling + IPW, csv(PEOPLE))
    assert (risk(study), size(study), warnings(study)) == (near(expected), counts, set())


def ratio_limits(study, t):
    row = study.row("ipw", "risk_ratio", "1")
    return row.estimate * math.exp(-t * row.se), row.estimate * math.exp(t * row.se)


def first_four(_, row):
    return row["id"] <= 4


@pytest.mark.parametrize("way", ["eligibility", "where", "missing", "join"])
def test_rows_left_out_stay_in_the_design(bench, way):
    bench.file("kept.csv", "id,kept\n" + "".join(f"{i},1\n" for i in range(5, 25)))
    body = {"eligibility": "eligibility: {Late: id > 4}\n" + IPW, "where": "measures: [{method: ipw, where: id > 4}]"}
    rows = changed(PEOPLE, first_four, y="") if way == "missing" else PEOPLE
    data = "join: [{file: kept.csv, on: [id], unmatched: exclude}]" if way == "join" else ""
    study = bench.run(RISK + SURVEY + body.get(way, IPW), csv(rows), data)
    assert (risk(study), size(study)) == (near((0.47641676593, 0.047018744785)), (8, 24, 16))  # subset(id > 4)
    assert study.row("ipw", "risk_ratio", "1").limits == near(ratio_limits(study, t=2.1447866879))  # qt(0.975, 14)


def test_those_with_no_follow_up_stay_in_the_design(bench):
    rows = changed(PEOPLE, first_four, t=0)
    study = bench.run(FOLLOWED + SURVEY + IPW, csv(rows))
    subset = bench.run(RATE + SURVEY + "per: 1\nmeasures: [{method: ipw, where: id > 4}]", csv(PEOPLE))
    assert (risk(study, "rate"), size(study)) == (near(risk(subset, "rate")), (8, 24, 16))


@pytest.mark.parametrize(
    ("sampling", "se"), [(SURVEY, 0.016727834305), ("survey: {weight: w, stratum: s}\n", 0.01565232094)]
)
def test_the_pieces_of_a_persons_follow_up_are_one_unit(bench, sampling, se):
    study = bench.run(FOLLOWED + sampling + IPW, csv(PEOPLE))
    assert risk(study, "rate") == near((0.17995021315, se))  # svyratio(~y, ~t)


@pytest.mark.parametrize("zero", [0, "5.397605346934028e-79"])
@pytest.mark.parametrize("data", ["", "missing: error"])
def test_a_weight_of_zero_is_no_loss(bench, zero, data):
    rows = changed(PEOPLE, lambda i, row: row["id"] == 1 or i % 5 == 0, w=zero, y="")
    study = bench.run(RISK + SURVEY + IPW, csv(rows), data)
    assert (risk(study), size(study)) == (near((0.46355673207, 0.049563353924)), (8, 24, 15))
    assert (removed(study), warnings(study)) == ({"Zero weight in w": 112}, set())


def test_each_missing_part_of_the_design_has_its_line(bench):
    rows = changed(PEOPLE, lambda i, _: i < 60, w="")
    rows = changed(changed(rows, lambda i, _: i in (70, 71), s=""), lambda i, _: i == 80, c="")
    study = bench.run(RISK + SURVEY + IPW, csv(changed(rows, lambda i, _: i == 90, w=0)))
    assert removed(study) == {"Zero weight in w": 1, "Missing w": 60, "Missing s": 2, "Missing c": 1}
    assert "many_missing" in warnings(study)


def test_an_entrys_own_zero_weights_are_told_of(bench):
    rows = changed(PEOPLE, lambda i, row: row["id"] == 1 or i % 5 == 0, w=0)
    study = bench.run(RISK + f"measures: [{{method: ipw, {SURVEY.strip()}}}]", csv(rows))
    [note] = study.row("ipw", "risk", "1").notes
    assert "Rows where w is zero" in note["message"] and "112 more rows" in note["message"]


@pytest.mark.parametrize("column", ["w", "s", "c"])
def test_missing_error_covers_the_design(bench, column):
    rows = changed(PEOPLE, lambda i, _: i == 3, **{column: ""})
    assert f'"{column}" is missing' in bench.refusal(RISK + SURVEY + IPW, csv(rows), "missing: error")


@pytest.mark.parametrize("weight", [-9, 1e11, 1e-20])
def test_an_impossible_weight_is_refused(bench, weight):
    message = bench.refusal(RISK + SURVEY + IPW, csv(changed(PEOPLE, lambda i, _: i == 3, w=weight)))
    assert "cannot be a sampling weight" in message and "data.csv:5" in message


def test_weights_that_are_all_zero_are_refused(bench):
    assert "is zero in every row" in bench.refusal(RISK + SURVEY + IPW, csv(changed(PEOPLE, lambda *_: True, w=0)))


@pytest.mark.parametrize(("usual", "other"), [("{}", "{}.0"), ("p{}", "P{}"), ("{}", " {} ")])
@pytest.mark.parametrize(("sampling", "expected"), [(SURVEY, OF_SURVEY), (CLUSTER, OF_CLUSTERS)])
def test_spellings_of_one_id_are_one_cluster(bench, usual, other, sampling, expected):
    spelt = [(other if i % 7 == 0 else usual).format for i in range(len(PEOPLE))]
    rows = [row | {name: text(row[name]) for name in ("s", "c", "id")} for row, text in zip(PEOPLE, spelt, strict=True)]
    study = bench.run(RISK + sampling + IPW, csv(rows))
    assert risk(study) == near(expected)
    assert ("labels_merged" in study.notes) == (other.strip() != usual)


def test_case_may_tell_ids_apart(bench):
    rows = [row | {"id": f"{'aA'[row['id'] % 2]}{(row['id'] - 1) // 2}"} for row in PEOPLE]
    assert risk(bench.run(RISK + CLUSTER + IPW, csv(rows), "case_sensitive: true")) == near(OF_CLUSTERS)


def test_ids_that_look_alike_draw_a_warning(bench):
    study = bench.run(RISK + CLUSTER + IPW, csv(changed(PEOPLE, lambda i, _: i == 0, id="01")))
    assert (warnings(study), size(study)[1]) == ({"labels_alike"}, 25)


def test_the_first_and_tenth_parts_of_a_whole_are_not_alike(bench):
    study = bench.run(RISK + CLUSTER + IPW, csv([row | {"id": f"1.{row['id']}"} for row in PEOPLE]))
    assert (risk(study), warnings(study)) == (near(OF_CLUSTERS), set())


def test_value_labels_merge_no_clusters(bench):
    labels = {1: "Other", 2: "Other", 3: "north", 4: "North"}
    pd.DataFrame(PEOPLE).to_stata(bench.folder / "data.dta", write_index=False, value_labels={"id": labels})
    assert risk(bench.run(RISK + CLUSTER + IPW + "data: {file: data.dta}")) == near(OF_CLUSTERS)


def test_the_design_may_be_derived_or_joined(bench):
    bench.file("design.csv", csv([{"id": row["id"], "area": row["s"]} for row in PEOPLE[:24]]))
    body = "variables: {half: {expression: w / 2}, unit: {expression: 10 * s + c}}\n"
    body += "survey: {weight: half, cluster: unit, stratum: area}\n"
    study = bench.run(RISK + body + IPW, csv(PEOPLE), "join: [{file: design.csv, on: [id]}]")
    assert risk(study) == near(OF_SURVEY)


def test_a_design_that_changes_in_time_is_refused(bench):
    assert "changes during follow-up" in bench.refusal(FOLLOWED + "cluster: period\n" + IPW, csv(PEOPLE))


LONELY = [row for row in PEOPLE if row["id"] not in (1, 2, 4, 5)]


# options(survey.lonely.psu = "certainty", "adjust" and "average"); and in subset(s != 8 & id != 20)
@pytest.mark.parametrize(
    ("option", "se", "in_subset", "words"),
    [
        ("certainty", 0.047677815579, 0.055846142344, "with certainty"),
        ("centre", 0.04883169426, 0.057487949009, "from the mean of all"),
        ("average", 0.055053599317, 0.066078046737, "average of the other strata"),
    ],
)
def test_single_clusters(bench, option, se, in_subset, words):
    body = SURVEY.replace("}", f", single_cluster: {option}}}")
    body += "measures: [ipw, {id: some, method: ipw, where: s <> 8 AND id <> 20}]"
    study = bench.run(RISK + body, csv(LONELY))
    assert (risk(study), size(study)) == (near((0.45845087619, se)), (8, 20, 12))
    assert study.row("some", "risk", "1").se == near(in_subset)
    assert words in " ".join(study.document["study"]["methods"])


def test_single_clusters_are_refused_with_the_options(bench):
    message = bench.refusal(RISK + SURVEY + IPW, csv(LONELY))
    assert '"1" and "2"' in message and all(word in message for word in ("certainty", "centre", "average"))


def counted():
    cells = Counter((row["s"], row["c"], row["id"], row["x"]) for row in PEOPLE)
    cases = Counter((row["s"], row["c"], row["id"], row["x"]) for row in PEOPLE if row["y"])
    return [dict(zip(("s", "c", "id", "x"), key, strict=True)) | {"y": cases[key], "n": n} for key, n in cells.items()]


def test_counted_rows_give_what_their_people_do(bench):
    study = bench.run(COHORT + "outcome: {cases: y, total: n}\n" + CLUSTER + IPW, csv(counted()))
    assert (risk(study), warnings(study)) == (near(OF_CLUSTERS), set())


def test_clusters_of_one_size_do_not_share_a_denominator(bench):
    rows = [{"herd": f"h{i}", "x": i % 2, "y": 5 + i % 7, "n": 137} for i in range(40)]
    body = COHORT + "outcome: {cases: y, total: n}\n" + IPW
    assert warnings(bench.run(body, csv(rows))) == {"repeated_denominator"}
    assert warnings(bench.run(body + "cluster: herd", csv(rows))) == set()


def test_overdispersion_points_to_cluster_which_settles_it(bench):
    rows = [{"id": i, "x": i % 2, "y": 12 * (i % 5 == 0), "t": 1 + i % 3} for i in range(200)]
    body = COHORT + "outcome: {cases: y, person_time: t}\n" + IPW
    notes = bench.run(body, csv(rows)).row("ipw", "rate", "1").notes
    assert any(note["code"] == "overdispersed" and "under cluster" in note["message"] for note in notes)
    assert warnings(bench.run(body + CLUSTER, csv(rows))) == set()


@pytest.mark.parametrize(("scale", "time"), [(1e-6, 1e-4), (1e9, 1e11)])
def test_weighted_sums_are_exact_at_any_scale(bench, scale, time):
    rows = [row | {"w": scale * (1 + row["u"]), "t": time * row["t"]} for row in PEOPLE]
    study = bench.run(COHORT + "outcome: {cases: y, person_time: t}\nper: 1\n" + SURVEY + IPW, csv(rows))
    cases, years = (sum(Fraction(row["w"]) * Fraction(row[name]) for row in rows if row["x"]) for name in "yt")
    assert risk(study, "rate")[0] / float(cases / years) == near(1, 1e-11)


@pytest.mark.parametrize("sampling", [SURVEY, CLUSTER, "survey: {weight: w, stratum: s}\n"])
@pytest.mark.parametrize("outcome", [RISK, FOLLOWED])
def test_patterns_do_not_depend_on_the_order_of_rows(bench, monkeypatch, sampling, outcome):
    """Results are stored to 12 digits, which would hide most changes in the order of a sum."""
    from epispec.core.patterns import Patterns

    seen, variance = [], Patterns.variance
    monkeypatch.setattr(
        Patterns, "variance", lambda *given: seen.append(variance(*given).tobytes()) or variance(*given)
    )
    monkeypatch.setattr("epispec.data.tabulate.model_rows._MOST_SORTED", 10)
    body = outcome + sampling + "measures: [ipw, {method: aipw, covariates: [u]}]"
    bench.run(body, csv(PEOPLE), threads=1)
    bench.run(body, csv(Random(1).sample(PEOPLE, len(PEOPLE))), threads=2)
    assert len(seen) == 4 and seen[:2] == seen[2:]


@pytest.mark.parametrize("none", [0, ""])
@pytest.mark.parametrize("entry", ["method: crude", "method: regression, covariates: [u]", "method: baseline"])
def test_an_entry_with_its_own_weight_loses_no_row_to_the_specs(bench, none, entry):
    table = csv(changed([row | {"all": row["w"]} for row in PEOPLE], lambda i, _: i % 5 == 0, w=none))
    first, own = f"{{id: first, {entry}}}", f"{{id: own, {entry}, survey: {{weight: all}}}}"
    both = bench.run(RISK + SURVEY + f"strata: [z]\nmeasures: [{first}, {own}]", table)
    for name, rest in (("first", f"{SURVEY}measures: [{first}]"), ("own", f"measures: [{own}]")):
        alone = bench.run(f"{RISK}strata: [z]\n{rest}", table)
        found, expected = ([(row.estimate, row.se) for row in study.find(name)] for study in (both, alone))
        assert found == expected != []
    assert "rows_left_out" in both.find("first")[0].codes
    assert none == "" or not warnings(both)


@pytest.mark.parametrize("design", ["", ", cluster: c, stratum: s"])
@pytest.mark.parametrize(
    ("weight", "is_doubted"),
    [
        ("1 / w", True),
        ("CASE WHEN y = 1 THEN 1 ELSE 0.1 END", True),
        ("w / 300", False),
        ("0.5", False),
        (f"w / {sum(row['w'] for row in PEOPLE)}", False),
    ],
)
def test_chances_of_selection_given_as_weights(bench, design, weight, is_doubted):
    body = f"variables: {{p: {{expression: '{weight}'}}}}\nsurvey: {{weight: p{design}}}\n"
    assert ("weights_like_chances" in bench.run(RISK + body + IPW, csv(PEOPLE)).notes) == is_doubted
