"""A variable in bands is compared with a number by its breaks."""

import pytest

TABLE = "age,band,y\n10,5-14,1\n15,15-64,0\n30,15-64,1\n65,65+,0\n70,65+,1\n,,0"
CUT = "cut: age, breaks: [0, 15, 65, .inf]"


def body(variable, condition):
    return (
        f"variables: {{g: {{{variable}}}}}\neligibility: {{Kept: {condition}}}\n"
        "outcome: {column: y, event: 1}\nmeasures: [crude]"
    )


@pytest.mark.parametrize(
    ("variable", "condition", "kept"),
    [
        (CUT, "g >= 15", 4),
        (CUT, "65 > g", 3),
        (f"{CUT}, labels: [young, middle, old]", "g >= 65", 2),
        (f"{CUT}, closed: right", "g > 15", 3),
        (f"{CUT}, closed: right", "g <= 65", 4),
        (f"{CUT}, labels: [1, 2, 3]", "g >= 3", 2),
        ("recode: band, into: {65+: [65+], 5-64: [5-14, 15-64]}", "g < 65", 3),
    ],
)
def test_bands_are_kept_whole(bench, variable, condition, kept):
    assert bench.run(body(variable, condition), TABLE).flow[-1]["remaining"] == kept


@pytest.mark.parametrize("condition", ["g >= 20", "g > 15"])
def test_a_number_inside_a_band(bench, condition):
    refusal = bench.refusal(body(CUT, condition), TABLE)
    assert f'{condition} would split the band "15 to <65"' in refusal and "0, 15 and 65" in refusal


def test_a_time_scale(bench):
    spec = "follow_up: {entry: a, exit: b, scales: {age: {origin: born, breaks: [40, 60, .inf]}}}\n"
    spec += "outcome: {column: y, event: 1}\nmeasures: [{method: crude, where: age >= 60}]"
    assert bench.run(spec, "born,a,b,y\n1950,2000,2014,1").row("crude", "rate").estimate == 1000 / 4
