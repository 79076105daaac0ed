"""Tables of one outcome that cross each other: what their differences must not tell, and what must stay in view."""

import random
from itertools import combinations, product

import numpy as np
import pytest

from epispec.disclosure import crossing

S = "suppressed"
THRESHOLD = 5
SEEDS = range(30, 57)
LABELS = {"cause": ["heart", "lung", "skin"], "sex": ["F", "M"], "age": ["young", "mid", "old"]}
CELLS = [dict(zip(LABELS, labels, strict=True)) for labels in product(*LABELS.values())]
CONDITIONS = {
    None: lambda cell: True,
    "sex = 'F'": lambda cell: cell["sex"] == "F",
    "age <> 'young'": lambda cell: cell["age"] != "young",
    "age = 'mid'": lambda cell: cell["age"] == "mid",
    "cause <> 'skin'": lambda cell: cell["cause"] != "skin",
    "cause = 'lung'": lambda cell: cell["cause"] == "lung",
    "cause = 'lung' AND sex = 'M'": lambda cell: cell["cause"] == "lung" and cell["sex"] == "M",
}
OUTCOMES = {
    "population": "outcome: {cases: d}\npopulation: {file: people.csv, on: [sex, age], size: n, duration: 1}",
    "rates": "outcome: {cases: d, person_time: n}",
    "risks": "outcome: {cases: d, total: n}",
}


def run(bench, form, deaths, measures, more=""):
    """`deaths` are those of CELLS."""
    people = [f"{sex},{age},9000" for sex, age in product(LABELS["sex"], LABELS["age"])]
    bench.file("people.csv", "\n".join(["sex,age,n", *people]))
    rows = [f"{','.join(cell.values())},{d},9000" for cell, d in zip(CELLS, deaths, strict=True)]
    body = f"{OUTCOMES[form]}\ndisclosure: {{threshold: {THRESHOLD}}}\nmeasures: {measures}\n{more}"
    return bench.run(body, "\n".join(["cause,sex,age,d,n", *rows]))


def deaths_with(**few):
    """Each is 40 or more, but for those named as cause_sex_age."""
    return [few.get("_".join(cell.values()), 40 + 7 * i) for i, cell in enumerate(CELLS)]


def counts(study, id, part="rows"):
    """The cases of each row, in a table of rates."""
    return [row[-2] for row in study.table(id)[part]]


def members(where=None, **labels):
    return np.array([CONDITIONS[where](cell) and labels.items() <= cell.items() for cell in CELLS], dtype=float)


def shown_sets(study, entries, deaths):
    sets = [] if study.flow[-1]["events"] is None else [members()]
    for table in study.document["tables"]:
        if table["name"] == "counts":
            entry = entries.get(table["entry"], {"by": [], "strata": []})
            for part, names in (("rows", entry["by"] + entry["strata"]), ("totals", entry["by"])):
                for row in table[part]:
                    if row[len(names)] != S:
                        sets.append(members(entry.get("where"), **dict(zip(names, row, strict=False))))
                        assert sets[-1] @ deaths == row[len(names)]
    return np.array(sets).reshape(-1, len(CELLS))


def nameable_sets():
    """Each cell of each margin, within and outside each condition."""
    for size in range(len(LABELS) + 1):
        for names in combinations(LABELS, size):
            for labels, where in product(product(*map(LABELS.get, names)), CONDITIONS):
                cell = dict(zip(names, labels, strict=True))
                yield where, members(where, **cell)
                yield where, members(**cell) - members(where, **cell)


def random_study(seed):
    rng = random.Random(seed)
    deaths = [rng.choice([1, 2, 3]) if rng.random() < 0.3 else rng.randint(6, 60) for _ in CELLS]
    entries = {}
    for name in "abc"[: rng.choice([2, 3])]:
        strata = rng.choice([[], [], ["age"]])
        by = [one for one in LABELS if one not in strata and rng.random() < 0.45]
        entries[name] = {"id": name, "method": "crude", "by": by, "strata": strata}
        if where := rng.choice([None, *CONDITIONS]):
            entries[name]["where"] = where
    return list(OUTCOMES)[seed % 3], deaths, entries


def solved(bench, seed):
    """The small counts that the shown ones determine."""
    form, deaths, entries = random_study(seed)
    shown = shown_sets(run(bench, form, deaths, list(entries.values())), entries, deaths)
    used = {None, *(entry.get("where") for entry in entries.values())}
    small = [one for where, one in nameable_sets() if where in used and 0 < one @ deaths <= THRESHOLD]
    onto_span = np.linalg.pinv(shown) @ shown
    return [one @ deaths for one in small if np.allclose(onto_span @ one, one)]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_shown_counts_determine_no_small_one(bench, seed):
    assert solved(bench, seed) == []


def test_the_check_finds_leaks_without_the_audit(bench, monkeypatch):
    monkeypatch.setattr(crossing, "_MOST_ENTRIES", 0)
    assert any(solved(bench, seed) for seed in SEEDS)


@pytest.mark.parametrize("seed", range(6))
def test_a_study_with_nothing_small_loses_nothing(bench, seed):
    form, _, entries = random_study(seed)
    deaths = [20 + i % 2 for i in range(len(CELLS))]
    study = run(bench, form, deaths, list(entries.values()))
    assert None not in [row["estimate"] for row in study.rows]
    # Under a threshold, the reconciliation never says how many cells are zero.
    rows = [row for table in study.document["tables"] for row in table["rows"] + table["totals"]]
    assert [row for row in rows if S in row and "filled with zero" not in str(row)] == []
    assert not any(line["suppressed"] for line in study.flow)


def test_two_causes_of_nearly_the_same_size_are_both_shown(bench):
    entries = [{"id": cause, "method": "crude", "where": f"cause = '{cause}'"} for cause in ("heart", "lung")]
    study = run(bench, "population", [22, *[20] * 17], entries)
    assert counts(study, "heart.counts") + counts(study, "lung.counts") == [122, 120]


@pytest.mark.parametrize("is_audited", [True, False])
def test_a_condition_on_the_events_alone_may_not_leave_out_a_few(bench, monkeypatch, is_audited):
    if not is_audited:
        monkeypatch.setattr(crossing, "_MOST_ENTRIES", 0)
    entries = [{"id": "most", "method": "crude", "where": "cause <> 'skin'"}]
    study = run(bench, "population", [*[50] * 12, 3, *[0] * 5], entries)
    assert (counts(study, "counts"), counts(study, "most.counts")) == ([603], [S])
    assert study.row("most", "rate").estimate is None


@pytest.mark.parametrize("form", ["population", "rates"])
def test_crossing_conditions_do_not_give_the_rest_of_a_line(bench, form):
    """All in middle age, less the women of that age, would be two men."""
    entries = [
        {"id": "mid", "method": "crude", "by": ["cause"], "where": "age = 'mid'"},
        {"id": "women", "method": "crude", "by": ["cause", "age"], "where": "sex = 'F'"},
    ]
    study = run(bench, form, deaths_with(lung_M_mid=2), entries)
    both = [
        study.row("mid", "rate", by={"cause": "lung"}),
        study.row("women", "rate", by={"cause": "lung", "age": "mid"}),
    ]
    assert None in [row.estimate for row in both]
    assert S not in counts(study, "counts")


def test_all_causes_by_age_stay_where_several_causes_are_withheld(bench):
    deaths = deaths_with(skin_F_young=1, skin_M_young=3, lung_F_young=2, lung_M_young=3)
    study = run(bench, "population", deaths, "[{method: crude, by: [cause]}]", "strata: [age]")
    assert sorted(counts(study, "counts")) == sorted(members(age=age) @ deaths for age in LABELS["age"])
    assert [row[2] for row in study.table("crude.counts")["rows"] if row[1] == "young"] == [101, S, S]


def test_what_is_withheld_of_a_line_does_not_add_up_to_a_few(bench):
    deaths = deaths_with(skin_F_young=1, skin_M_young=1, lung_F_young=1, lung_M_young=1)
    study = run(bench, "population", deaths, "[{method: crude, by: [cause]}]", "strata: [age]")
    assert S not in counts(study, "counts")
    assert [row[2] for row in study.table("crude.counts")["rows"] if row[1] == "young"] == [S, S, S]


def test_a_trend_by_age_leaves_the_trend_of_all_ages(bench):
    rows = [f"{year},{age},{30 + year % 7},9000" for year in range(2001, 2007) for age in ("mid", "old")]
    rows += [f"{year},young,{4 if year in (2002, 2003) else 15},9000" for year in range(2001, 2007)]
    body = (
        f"{OUTCOMES['rates']}\nstrata: [age]\nmeasures:\n- {{id: all, method: annual_change, over: year, by: [year]}}\n"
    )
    body += "- {id: ages, method: annual_change, over: year, by: [age, year], strata: []}\n"
    table = "\n".join(["year,age,d,n", *rows])
    plain, screened = bench.run(body, table), bench.run(body + "disclosure: {threshold: 5}", table)
    [change], [expected] = (study.find("all", "annual_percent_change") for study in (screened, plain))
    assert change.estimate == pytest.approx(expected.estimate, rel=5e-3)
    assert screened.row("ages", "annual_percent_change", by={"age": "young"}).estimate is None


def test_cover_for_a_side_entry_falls_on_that_entry(bench):
    table = "x,z,d,n\nno,0,20,100\nyes,0,21,60\nno,1,8,20\nyes,1,8,14\nno,2,1,2\nyes,2,1,3"
    body = "design: cohort\nexposure: {column: x, reference: no}\noutcome: {cases: d, total: n}\n"
    body += "measures: [crude, {id: side, method: crude, exposure: {column: z, reference: 0}}]\n"
    study = bench.run(body + "disclosure: {threshold: 5}", table)
    assert study.table("counts")["rows"] == [[29, 122, 30, 77]]
    assert study.table("side.counts")["rows"] == [[41, 160, S, S, S, S]]
    assert study.flow[-1]["people"] == 199


@pytest.mark.parametrize("form", ["population", "rates"])
def test_a_few_with_a_missing_label_cannot_be_counted(bench, form):
    bench.file("people.csv", "sex,age,n\nF,old,9000")
    table = "cause,sex,age,d,n\nheart,F,old,80,9000\nlung,F,old,50,9000\n,F,old,2,9000"
    study = bench.run(f"{OUTCOMES[form]}\ndisclosure: cdc-wonder\nmeasures: [{{method: crude, by: [cause]}}]", table)
    assert counts(study, "counts") == [132]
    assert S in counts(study, "crude.counts")


def test_a_report_says_when_its_tables_are_too_large_to_audit(bench, monkeypatch):
    body = "outcome: {cases: d, person_time: n}\ndisclosure: {threshold: 5}\nby: [sex]\n"
    body += "measures: [crude, {id: ages, method: crude, by: [age]}]"
    table = "sex,age,d,n\nF,young,9,900\nF,old,20,900\nM,young,12,900\nM,old,30,900"
    assert "not_audited_together" not in bench.run(body, table).notes
    monkeypatch.setattr(crossing, "_MOST_ATOMS", 3)
    assert "not_audited_together" in bench.run(body, table).notes
