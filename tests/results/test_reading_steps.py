"""The steps of reading a table, as the methods section and the plan tell them."""

from studies import REGISTRY

from epispec.results.outline import outline
from epispec.study import plan_study

STUDY = "outcome: {value: deaths}\nmeasures: [crude]\ndata: "


def methods(bench, data):
    return outline(plan_study(bench.spec(STUDY + data), REGISTRY))["study"]["methods"]


def test_each_step_is_told_in_order_with_no_data_at_hand(bench):
    data = (
        "{file: {North: n.csv, South: s.csv}, file_column: area, header_row: [3, 4], rename: {age: 1, cause: ICD}, "
        "fill_down: [cause], zero: ['-', nil], long: {keep: [age, cause], names: [sex, year], values: deaths}}"
    )
    assert methods(bench, data)[1] == (
        "The data is read from n.csv and s.csv. The column area is added: “North” for n.csv and “South” for s.csv. "
        "The header is lines 3 and 4; in all but the last, a blank takes the text on its left. "
        "Column 1 is named age and “ICD” is renamed cause. A blank in cause takes the label above it. "
        "“-” or “nil” means 0. Each column other than age and cause becomes rows, with the lines of the "
        "column’s heading in sex and year, and its figure in deaths."
    )


def test_a_table_that_is_taken_as_it_stands_gets_no_paragraph(bench):
    assert not any("is read from" in text for text in methods(bench, "{file: deaths.csv, header_row: 3}"))
