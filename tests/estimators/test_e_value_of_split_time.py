"""Whether an outcome is rare is a matter of people, however their follow-up is split."""

import pytest


@pytest.mark.parametrize(("well", "is_warned"), [(4, True), (6, False)])
def test_one_case_in_five_is_common_and_one_in_seven_is_not(bench, well, is_warned):
    table = f"x,came,left,dead,n\n0,2000,2008,1,9\n1,2000,2009,1,9\n0,2000,2010,0,{9 * well}\n1,2000,2010,0,{9 * well}"
    body = """
        design: cohort
        exposure: {column: x, reference: 0}
        outcome: {column: dead, event: 1}
        follow_up: {entry: came, exit: left, scales: {period: {breaks: [2000, 2002, 2004, 2020]}}}
        measures: [{method: cox, baseline_by: [period]}, {method: e_value, of: cox}]"""
    study = bench.run(body, table, "count: n\ndate_format: years")
    assert ("outcome_not_rare" in study.row("e_value", "e_value").codes) == is_warned
