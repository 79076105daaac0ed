"""Conditions and expressions: what they mean, and what they may not do."""

import pytest
from studies import near

TABLE = """
id,age,sex,code,start,stop,ok,y
1,9,F,C50.1,2020-01-31,2020-03-01,yes,1
2,18,f ,C18,2019-12-31,2020-01-01,no,1
3,100,M,I21,2020-06-01,2020-06-01,TRUE,1
4,NA,,V10,,2021-01-01,0,1
"""
BODY = "outcome: {{column: y, event: 1}}\nstrata: [id]\nmeasures: [crude]\neligibility:\n  Test: |\n    {}"


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("age >= 18", "23"),
        ("age >= '18'", "23"),
        ("not age >= 18", "1"),
        ("age between 9 and 18 and sex = 'F'", "12"),
        ("age is null", "4"),
        ("sex is not null and sex <> 'f'", "3"),
        ("age not in (9, 100)", "2"),
        ("id < age", "123"),
        ("age / 4 = 4.5", "2"),
        ("age // 10 = 1 or age % 10 = 9", "12"),
        ("1 / (age - 9) > 0", "23"),
        ("sqrt(age - 18) >= 0", "23"),
        ("(age - 18) ^ 0.5 > 5", "3"),
        ("log10(age) = 2 or round(ln(age), 1) = 2.2", "13"),
        ("coalesce(age, 0) < 10", "14"),
        ("case sex when 'M' then 1 when 'F' then 2 end = 2", "12"),
        ("(age > 10) + (sex = 'M') = 1", "2"),
        ("code like 'c%'", "12"),
        ("code not like 'C%'", "34"),
        ("code between 'C00' and 'C97'", "12"),
        ("left(code, 1) in ('I', 'V') and substring(code, 2) > 15", "3"),
        ("start >= '2020-01-01'", "13"),
        ("stop - start = 30", "1"),
        ("start + 1 = stop", "2"),
        ("start < stop and year(stop) = 2020", "12"),
        ("ok", "13"),
        ("SEX = 'M' -- men", "3"),
    ],
)
def test_conditions(bench, condition, kept):
    assert "".join(row[0] for row in bench.run(BODY.format(condition), TABLE).table("counts")["rows"]) == kept


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("age > (select 1)", "subquery"),
        ("read_text('study.yaml') is null", "read_text is not allowed"),
        ("getenv('HOME') = 'x'", "getenv is not allowed"),
        ("random() > 0.5", "not allowed"),
        ("age > avg(age)", "avg is not allowed"),
        ("age > 1; drop table data", "not one SQL expression"),
        ("log(age) > 1", "log is ambiguous"),
        ("-age^2 < 0", "ambiguous"),
        ("age = NULL", "IS NULL"),
        ("sex = ''", "IS NULL"),
        ("cast(age as integer) > 1", "floor() or round()"),
        ("age > 1 & sex = 'F'", "write AND"),
        ("age + 1", "is a number, but"),
        ("start > '31/12/2020'", "is not a date"),
        ("sex = F", '"F" is not a column'),
        ("t.age > 1", "double quotes"),
        ("age" + " + 1" * 200 + " > 0", "nested too deeply"),
        ("(" * 400 + "age" + ")" * 400, "nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_refused(bench, condition, words):
    message = bench.refusal(BODY.format(condition), TABLE)
    assert message.startswith("study.yaml:7:")
    assert words in message


def test_text_stays_text_in_the_query(bench):
    table = "\"a'b\"\"; --\",y\nit's,1\nx') or ('1,0\nv0,0"
    study = bench.run(
        'outcome: {column: y, event: 1}\nmeasures: [crude]\neligibility:\n  Odd: |\n    "a\'b""; --" in '
        "('it''s', 'v0')",
        table,
    )
    assert study.row("crude", "risk").estimate == near(0.5)


def test_a_misspelt_value_gets_a_note(bench):
    assert '"Femal"' in bench.run(BODY.format("sex <> 'Femal'"), TABLE).notes["value_not_found"]


def test_a_missing_value_that_falls_into_else_gets_a_note(bench):
    body = BODY.format("id > 0") + "\nvariables: {old: {expression: case when age > 50 then 1 else 0 end}}"
    assert "1 row" in bench.run(body, TABLE).notes["missing_in_expression"]
