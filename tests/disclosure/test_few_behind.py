"""A large table may rest on few matched sets, or on few people with many rows each."""

import pytest

RULES = "disclosure: {threshold: 5}\n"
PAIRS = RULES + "design: case-control\noutcome: {column: case, event: 1}\n"


def pairs(**kinds):
    """Synthetic. For each column, how many pairs have it in the case alone, and in the control alone."""
    rows = [",".join(["set", "case", *kinds])]
    for pair in range(150):
        own, start = [], 0
        for b, c in kinds.values():
            place = pair - start
            own.append((1, 0) if 0 <= place < b else (0, 1) if b <= place < b + c else (pair % 2,) * 2)
            start += 50
        rows += [",".join(map(str, [pair, 1 - member, *(one[member] for one in own)])) for member in (0, 1)]
    return "\n".join(rows)


@pytest.mark.parametrize(("controls", "ratio"), [(2, None), (10, 2)])
def test_a_numeric_exposure_with_few_discordant_pairs_is_withheld(bench, controls, ratio):
    body = PAIRS + "exposure: {column: x, per: 1}\nmeasures: [{method: matched, set: set}]"
    assert bench.run(body, pairs(x=(20, controls))).row("matched", "odds_ratio").estimate == ratio


@pytest.mark.parametrize(("kind", "term"), [("number", "z"), ("category", "z=1")])
@pytest.mark.parametrize(("controls", "ratio"), [(2, None), (10, 2)])
def test_so_is_a_covariates_coefficient_and_no_other(bench, controls, ratio, kind, term):
    body = PAIRS + f"exposure: {{column: x, reference: 0}}\nvariables: {{z: {{type: {kind}}}}}\n"
    body += "measures: [{method: matched, set: set, covariates: [z], coefficients: true}]"
    study = bench.run(body, pairs(x=(30, 10), z=(20, controls)))
    assert study.row("matched", "odds_ratio", term=term).estimate == ratio
    assert study.row("matched", "odds_ratio", "1").estimate == 3


def visits(ill):
    """Synthetic: six visits by each of 30 people at each level. So many of the exposed are ill at every one."""
    rows = [f"{x}{i},{x},{int(i < (ill if x == 'yes' else 12))},1,6" for x in ("no", "yes") for i in range(30)]
    return "\n".join(["id,x,ill,years,n", *rows])


@pytest.mark.parametrize("time", ["", ", person_time: years"])
@pytest.mark.parametrize(("ill", "is_warned"), [(0, False), (2, True), (5, True), (6, False)])
def test_many_cases_among_few_people_draw_a_warning(bench, time, ill, is_warned):
    body = f"design: cohort\nexposure: {{column: x, reference: no}}\noutcome: {{column: ill, event: 1{time}}}\n"
    study = bench.run(body + RULES + "cluster: id\nmeasures: [crude]", visits(ill), "count: n")
    assert ("values of id" in study.notes.get("few_behind_count", "")) == is_warned
