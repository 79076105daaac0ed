"""A small synthetic outbreak, for the tests of families."""

ILL = "design: cohort\noutcome: {column: ill, event: yes}\n"
DISHES = "exposures: [{column: [egg, ham], reference: no}, {column: wine, reference: none}]"
COUNTED = "count: guests"
# Nobody had kale, and everybody had bread. Whether 9 had fish is unknown, and whether 11 had a fever.
DINNER = """
ill,egg,ham,wine,kale,bread,fish,fever,state,pulse,guests
yes,yes,yes,none,no,yes,yes,yes,sick,90,22
yes,yes,no,red,no,yes,no,no,sick,84,18
yes,no,yes,white,no,yes,yes,yes,dead,96,5
yes,no,no,none,no,yes,no,no,sick,80,4
no,yes,yes,white,no,yes,,no,well,70,9
no,yes,no,none,no,yes,yes,,well,,11
no,no,yes,red,no,yes,no,no,well,72,30
no,no,no,white,no,yes,yes,yes,well,66,26
"""


def dinner(bench, *entries, top=ILL):
    return bench.run(f"{top}measures: [{', '.join(entries)}]", DINNER, COUNTED)


def refusal(bench, *entries, top=ILL):
    return bench.refusal(f"{top}measures: [{', '.join(entries)}]", DINNER, COUNTED)
