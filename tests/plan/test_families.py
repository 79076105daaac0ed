"""An entry with `exposures` or `outcomes` stands for one entry for each."""

import pytest
from dinner import COUNTED, DINNER, DISHES, ILL, dinner, refusal
from studies import REGISTRY, Study, near

from epispec.data.engines.embedded import Embedded
from epispec.estimators.registry import discover
from epispec.plan.meaning import fingerprint
from epispec.plugin import Estimate, Estimator
from epispec.study import plan_study, run_study

EGG = "design: cohort\nexposure: {column: egg, reference: no}\n"
TWO = "exposures: {column: [egg, ham], reference: no}"


def ids(study):
    return [entry["id"] for entry in study.document["entries"]]


def fingerprint_of(bench, *entries, top=ILL):
    return fingerprint(plan_study(bench.spec(f"{top}measures: [{', '.join(entries)}]", DINNER), REGISTRY))


def test_each_exposure_gets_an_entry_on_its_own_rows(bench):
    study = dinner(bench, "{method: crude, exposures: {column: [egg, fish], reference: no}}")
    assert ids(study) == ["crude_egg", "crude_fish"]
    assert study.row("crude_egg", "risk_ratio").estimate == near((40 / 60) / (9 / 65))
    assert study.row("crude_fish", "risk_ratio").estimate == near((27 / 64) / (22 / 52))
    assert "rows_left_out" in study.row("crude_fish", "risk_ratio").codes
    assert "rows_left_out" not in study.row("crude_egg", "risk_ratio").codes


@pytest.mark.parametrize(
    "top", ["exposure: {column: fish, reference: no}\n", "strata: [fish]\n", "by: [fish]\n"], ids=lambda top: top[:2]
)
def test_a_column_of_the_spec_costs_a_member_no_row_and_other_entries_the_usual_ones(bench, top):
    lone = "{method: crude, id: lone, exposure: {column: egg, reference: no}, strata: [], by: []}"
    study = dinner(bench, lone, f"{{method: crude, {TWO}, strata: [], by: []}}", top=ILL + top)
    assert study.row("crude_egg", "risk", "yes").estimate == near(40 / 60)
    assert study.row("lone", "risk", "yes").estimate == near(40 / 51)
    assert "rows_left_out" in study.row("lone", "risk", "yes").codes
    assert study.flow[-1]["people"] == 125


def test_the_specs_outcome_costs_a_listed_outcome_no_row(bench):
    listed = "{method: crude, outcomes: [{column: ill, event: yes}, {column: fever, event: yes}]}"
    study = dinner(bench, "crude", listed, top=EGG + "outcome: {value: pulse}\n")
    assert study.row("crude_ill", "risk", "yes").estimate == near(40 / 60)
    assert study.row("crude_fever", "risk", "yes").estimate == near(22 / 49)
    assert study.row("crude", "mean", "yes").estimate == near((22 * 90 + 18 * 84 + 9 * 70) / 49)


def test_a_spec_with_a_list_of_outcomes_needs_none_of_its_own(bench):
    listed = "{method: crude, outcomes: {column: [fever, ill], event: yes}}"
    study = dinner(bench, listed, "{method: e_value, of: crude_ill}", top=EGG)
    assert study.row("crude_ill", "risk", "yes").estimate == near(40 / 60)
    assert (study.flow[-1]["people"], study.flow[-1]["events"]) == (125, None)
    assert "this entry has no outcome" in refusal(bench, listed, "association", top=EGG)
    assert 'the key "outcome" is missing' in refusal(bench, "crude", top=EGG)


def test_both_lists_give_every_pair_and_two_events_of_a_column_have_ids_of_their_own(bench):
    sick = "{column: state, event: sick, non_event: [well, dead]}"
    dead = "{column: state, event: dead, non_event: [well, sick]}"
    study = dinner(bench, f"{{method: crude, id: c, {TWO}, outcomes: [{sick}, {dead}]}}")
    assert ids(study) == ["c_egg_state_sick", "c_ham_state_sick", "c_egg_state_dead", "c_ham_state_dead"]
    assert study.row("c_ham_state_dead", "risk", "yes").estimate == near(5 / 66)


def test_an_exposure_is_left_out_of_its_own_model_only(bench):
    study = dinner(bench, f"{{method: regression, measure: odds_ratio, covariates: [egg, ham], {TWO}}}")
    # R: exp(coef(glm(ill ~ egg + ham, binomial)))
    assert study.row("regression_egg", "odds_ratio", "yes").estimate == near(12.65511934254, 1e-6)
    assert study.row("regression_ham", "odds_ratio", "yes").estimate == near(1.328828771, 1e-6)
    assert [entry["adjusted_for"] for entry in study.document["entries"]] == [["ham"], ["egg"]]


def test_from_dag_chooses_for_each_member(bench):
    dag = "dag: {edges: [wine -> egg, wine -> ill, egg -> ill, ham -> ill]}\n"
    study = dinner(bench, f"{{method: regression, measure: odds_ratio, covariates: from_dag, {TWO}}}", top=ILL + dag)
    assert [entry["adjusted_for"] for entry in study.document["entries"]] == [["wine"], []]


@pytest.mark.parametrize("method", ["crude", "mantel_haenszel, strata: [ham]", "regression, covariates: [ham]"])
@pytest.mark.parametrize("levels", ["", ", levels: [no, yes]"])
def test_what_nobody_or_everybody_had_gets_a_reason_and_stops_nothing(bench, method, levels):
    listed = f"exposures: {{column: [kale, egg, bread], reference: no{levels}}}"
    study = dinner(bench, f"{{id: x, measure: odds_ratio, method: {method}, {listed}}}")
    assert study.row("x_egg", "odds_ratio", "yes").estimate > 1
    for name in ("x_kale", "x_bread"):
        rows = study.find(name, "odds_ratio", reference="no")
        assert rows and all(row.estimate is None and row.codes for row in rows)


def test_a_misspelt_reference_is_still_refused_and_so_is_a_lone_exposure_with_one_value(bench):
    said = refusal(bench, "{method: crude, exposures: {column: [kale, egg, ham], reference: never}}")
    assert said.count('"never" is not a value of column "egg"') == 1
    assert "nothing to compare" in refusal(bench, "{method: crude, exposure: {column: kale, reference: no}}")


@pytest.mark.parametrize(
    ("keys", "place", "words"),
    [
        ("exposures: [egg, ham]", "exposures", "{column: [egg, ham], reference: no}"),
        ("exposures: {column: [egg, ham]}", "exposures", "no reference"),
        ("exposures: {column: [], reference: no}", "exposures.column", "empty"),
        ("exposures: {column: [egg, ham], referenc: no}", "exposures.referenc", "Did you mean reference?"),
        ("exposures: {column: [egg, ham], reference: no, label: Dish}", "exposures.label", "under variables"),
        ("exposures: {column: [egg, egg], reference: no}", "exposures.column[2]", "listed twice"),
        ("exposures: {column: [egg, hum], reference: no}", "exposures.column[2]", "Did you mean ham?"),
        ("exposures: {column: [egg, ham], per: 1}", "", "is a number"),
        (f"{TWO}, strata: [ham]", "exposures.column[2]", "cannot also be a stratifier"),
        (f"{TWO}, measure: rate", "measure", "cannot be had"),
        (f"{TWO}, where: 'egg ='", "where", "egg ="),
        (f"{TWO}, exposure: {{column: egg, reference: no}}", "exposures", "cannot be given together"),
    ],
)
def test_an_error_is_given_once_at_its_place(bench, keys, place, words):
    said = refusal(bench, f"{{method: crude, {keys}}}")
    assert said.count("study.yaml:") == 1
    assert f"measures[1].{place}".rstrip(".") + ":" in said
    assert words in said


def test_two_families_whose_ids_clash_are_told_once(bench):
    said = refusal(bench, *[f"{{method: crude, {TWO}}}"] * 2)
    assert said.count("two entries have the id") == 1


def test_an_e_value_of_a_family_is_a_family(bench):
    study = dinner(bench, "{method: e_value, of: crude}", f"{{method: crude, {TWO}}}")
    ratio = (40 / 60) / (9 / 65)
    assert ids(study)[:2] == ["e_value_egg", "e_value_ham"]
    assert study.row("e_value_egg", "e_value").estimate == near(ratio + (ratio * (ratio - 1)) ** 0.5)


def test_the_fingerprint_is_that_of_the_entries_written_out(bench):
    written = [
        f"{{method: regression, id: m_{own}, exposure: {{column: {own}, reference: no}}, covariates: [{other}]}}"
        for own, other in (("egg", "ham"), ("ham", "egg"))
    ]
    family = f"method: regression, id: m, {TWO}, covariates: [egg, ham]"
    assert fingerprint_of(bench, f"{{{family}}}") == fingerprint_of(bench, *written)
    adjusted = {fingerprint_of(bench, f"{{{family}, multiplicity: {how}}}") for how in ("holm", "fdr")}
    assert len(adjusted | {fingerprint_of(bench, *written)}) == 3
    # Written out, these would lose the rows that lack fish.
    top = ILL + "exposure: {column: fish, reference: no}\n"
    assert fingerprint_of(bench, f"{{{family}}}", top=top) != fingerprint_of(bench, *written, top=top)


def test_the_fingerprint_tells_one_family_of_p_values_from_two(bench):
    def entry(columns):
        return f"{{method: crude, multiplicity: holm, exposures: {{column: {columns}, reference: no}}}}"

    together = fingerprint_of(bench, entry("[egg, ham, fish, kale]"))
    assert together == fingerprint_of(bench, entry("[kale, fish, ham, egg]"))
    assert together != fingerprint_of(bench, entry("[egg, ham]"), entry("[fish, kale]"))


def test_twenty_exposures_take_no_more_queries_than_one(bench, monkeypatch):
    queries = []
    columns = Embedded.columns
    monkeypatch.setattr(Embedded, "columns", lambda self, sql: queries.append(sql) or columns(self, sql))
    foods = [f"food{i}" for i in range(20)]
    rows = [",".join(["yes" if i % 3 else "no", *(str(i // (j + 1) % 2) for j in range(20))]) for i in range(60)]
    counts = []
    for listed in (foods[:1], foods):
        queries.clear()
        entry = f"{{method: crude, exposures: {{column: [{', '.join(listed)}], reference: 0}}}}"
        bench.run(f"{ILL}measures: [{entry}]", "\n".join([",".join(["ill", *foods]), *rows]))
        counts.append(len(queries))
        assert sum("GROUPING SETS" in sql for sql in queries) == 1
    assert counts[0] == counts[1]


@pytest.mark.parametrize("key", ["exposures", "outcomes", "multiplicity"])
def test_a_plugin_keeps_an_option_that_entries_later_gained(bench, key):
    class Echo(Estimator):
        name, title, summary = "echo", "Echo", "Gives its option back."
        options = {key: {"type": "number"}}

        def offers(self, entry):
            return {"risk": []}

        def estimate(self, entry, data):
            yield Estimate("risk", data.cells.size.sum(axis=(1, 2)) * 0 + entry.options[key])

    registry = discover()
    registry.register(Echo)
    other = "outcomes: {column: [ill], event: yes}" if key == "exposures" else DISHES
    measures = f"measures: [{{method: echo, {key}: 0.25}}, {{method: echo, id: many, {key}: 0.5, {other}}}]"
    study = Study(run_study(bench.spec(ILL + measures, DINNER, COUNTED), registry).document)
    assert study.row("echo", "risk").estimate == 0.25
    assert {row["estimate"] for row in study.rows if row["id"].startswith("many_")} == {0.5}
