"""A workbook's dates before 1900."""

from datetime import date, datetime, time

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from studies import near

SPEC = "variables: {d: {expression: seen - born}}\noutcome: {value: d}\nmeasures: [crude]\n"
SEEN = date(1950, 1, 1)


def write(bench, births, epoch=WINDOWS_EPOCH):
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in [("born", "seen", "clock"), *((born, SEEN, time(0, 0)) for born in births)]:
        book.active.append(row)
    book.save(bench.folder / "d.xlsx")


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_they_are_read(bench, epoch):
    births = [date(1899, 7, 18), date(1850, 2, 28), date(1902, 5, 1), date(1920, 1, 1)]
    write(bench, births, epoch)
    days = sum((SEEN - born).days for born in births)
    assert bench.run(SPEC + "data: {file: d.xlsx}").row("crude", "mean").estimate == near(days / 4)


def test_a_date_of_zero(bench):
    write(bench, [date(1949, 1, 1), date(1949, 1, 1), datetime(1899, 12, 30)])
    assert 'cell A4, in column "born", is a date of zero' in bench.refusal(SPEC + "data: {file: d.xlsx}")
    assert bench.run(SPEC + "data: {file: d.xlsx, na: ['00:00:00']}").row("crude", "mean").estimate == 365


def test_midnight_in_a_column_of_times_is_a_label(bench):
    write(bench, [date(1949, 1, 1)] * 2)
    assert bench.run(SPEC + "by: [clock]\ndata: {file: d.xlsx}").rows[0]["by"] == {"clock": "00:00:00"}
