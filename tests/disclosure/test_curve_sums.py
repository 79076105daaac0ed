"""Adding up one entry's curves, and taking away another's, leaves no small count."""

import io
from itertools import combinations, product

import numpy as np
import pytest
from followed import DEATHS, cohort, csv

THRESHOLD = 7
RULES = f"disclosure: {{threshold: {THRESHOLD}}}\n"


def entries(*options):
    return "measures:\n" + "".join(f"  - {{id: e{i}, method: survival, {one}}}\n" for i, one in enumerate(options))


def risks_shown(study):
    """The labels of a curve, and a time at which it is read."""
    for table in study.document["tables"]:
        names = [column["label"] for column in table["columns"] if column["kind"] == "key"]
        for line in table["rows"] if table["name"] in ("curve_points", "risks") else ():
            if line[-1] not in (None, "suppressed"):
                yield dict(zip(names, line, strict=False)), float(str(line[len(names)]).split()[0])


def small_counts_told(study, table, variables):
    """By linear algebra, for a reader who can turn each risk into its cases, and has each curve's total."""
    data = np.genfromtxt(io.StringIO(table), delimiter=",", names=True, dtype=None, encoding=None)
    data, shown = data[data["ended"] == 1], list(risks_shown(study))
    times = sorted({0, np.inf, *(time for _, time in shown)})
    values = {name: np.unique(data[name]).tolist() for name in variables}
    # Empty atoms count too, as the reader does not know that they are empty.
    atoms = np.array(list(product(*values.values(), times[1:])), dtype=object)
    atoms = dict(zip([*variables, "days"], atoms.T, strict=True))

    def within(rows, labels, start, end):
        tests = [rows[name] == label for name, label in labels.items() if label is not None]
        return np.all([*tests, rows["days"] > start, rows["days"] <= end], axis=0).astype(float)

    known = np.array([within(atoms, labels, 0, end) for labels, time in shown for end in (time, np.inf)])
    _, sizes, span = np.linalg.svd(known, full_matrices=False)
    span = span[sizes > 1e-8]
    for chosen, stretch in product(product(*([None, *own] for own in values.values())), combinations(times, 2)):
        labels = dict(zip(variables, chosen, strict=True))
        if 0 < within(data, labels, *stretch).sum() <= THRESHOLD:
            wanted = within(atoms, labels, *stretch)
            if np.allclose(span.T @ (span @ wanted), wanted):
                yield labels, stretch


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options",
    [
        ("at: [100, 300]", "at: [104, 300], by: [band]"),
        ("at: [200], by: [band]", "at: [100, 206], by: [arm]"),
        ("at: [200], by: [band, arm]", "at: [200], by: [band]", "at: [204]"),
    ],
)
def test_no_groups_cases_in_any_stretch_can_be_solved_for_and_be_few(bench, options, seed):
    table = cohort(700, seed)
    study = bench.run(DEATHS + RULES + entries(*options), table)
    assert not list(small_counts_told(study, table, ["x", "band", "arm"]))
    assert len(list(risks_shown(study))) > 25


def towns(**events):
    """For each level and town, as no_p, its events on days 1, 2 and 3. Forty more are followed to day 9."""
    rows = []
    for key, counts in events.items():
        days = [day for day, count in enumerate(counts, 1) for _ in range(count)]
        rows += [(*key.split("_"), day, int(day < 9)) for day in [*days, *[9] * 40]]
    return csv(dict(zip(["x", "town", "days", "ended"], zip(*rows, strict=True), strict=True)))


def shown(study, id, level):
    return [row.by["town"] if row.by else row.term for row in study.find(id, "risk", level=level) if row.estimate]


def test_a_small_group_costs_only_the_next_smallest_and_only_at_its_own_level(bench):
    exposed = dict.fromkeys(["yes_p", "yes_q", "yes_r"], (20, 20))
    table = towns(no_p=(2, 20), no_q=(20, 20), no_r=(30, 30), **exposed)
    study = bench.run(DEATHS + RULES + entries("at: [1]", "at: [1], by: [town]"), table)
    assert (shown(study, "e1", "no"), shown(study, "e1", "yes")) == (["r"], ["p", "q", "r"])


def test_two_conditions_of_which_one_holds_the_other_are_subtracted(bench):
    exposed = dict.fromkeys(["yes_p", "yes_q", "yes_r"], (20, 20))
    table = towns(no_p=(2, 20), no_q=(20, 20), no_r=(30, 30), **exposed)
    options = ("at: [1], where: town <> 'r'", "at: [1], where: town = 'q'")
    study = bench.run(DEATHS + RULES + entries(*options), table)
    assert (shown(study, "e0", "no"), shown(study, "e1", "no"), shown(study, "e1", "yes")) == (["1"], [], ["1"])


def at_risk(study, id):
    return {line[2] for name in ("at_risk", "risks") for line in study.table(f"{id}.{name}")["rows"]}


def with_age_missing(ended):
    """In three people, who did or did not have the event."""
    header, *rows = (line.split(",") for line in cohort(900).splitlines())
    for row in [row for row in rows if row[header.index("ended")] == ended][:3]:
        row[header.index("age")] = ""
    return "\n".join(map(",".join, [header, *rows]))


@pytest.mark.parametrize("ended", "01")
@pytest.mark.parametrize("others", [(), ("at: [200]",)])
def test_numbers_at_risk_do_not_tell_that_a_few_lack_a_covariate(bench, others, ended):
    study = bench.run(DEATHS + RULES + entries("at: [200], covariates: [age]", *others), with_age_missing(ended))
    assert at_risk(study, "e0") == {"suppressed"}
    assert shown(study, "e0", "no") == shown(study, "e0", "yes") == ["200"]
    assert not others or len(at_risk(study, "e1")) > 4


def test_nor_that_a_condition_leaves_out_a_few_who_had_no_event(bench):
    study = bench.run(DEATHS + RULES + entries("at: [200], where: age > 0"), with_age_missing("0"))
    assert at_risk(study, "e0") == {"suppressed"}


def test_nor_do_they_beside_table_1(bench):
    table = towns(no_p=(20, 20), no_q=(20, 20), yes_p=(20, 20)) + "\nyes,q,9,0" * 2
    body = DEATHS + RULES + entries("at: [1], where: town = 'p'") + "  - {method: baseline, variables: [days]}"
    lines = bench.run(body, table).table("e0.at_risk")["rows"]
    assert [line[2] for line in lines if line[1] == 0] == [80, "suppressed"]


@pytest.mark.parametrize(
    ("options", "is_said"),
    [
        (("by: [band]", "by: [arm]"), True),
        (("where: age < 60", "where: age < 70"), True),
        (("at: [9]", "outcome: {column: ended, event: 1, person_time: age, time_unit: days}"), True),
        (("at: [9]", "by: [band]", "by: [band, arm]"), True),
        (("by: [band]", "by: [band, arm]"), False),
        (("at: [9]", "where: age < 60", "standard: total, strata: [band], at: [9]"), False),
    ],
)
def test_the_run_says_which_curves_it_cannot_lay_over_each_other(bench, options, is_said):
    note = bench.run(DEATHS + RULES + entries(*options), cohort()).notes.get("not_audited_together", "")
    assert ("The curves of e0" in note and "e1" in note) == is_said == bool(note)
