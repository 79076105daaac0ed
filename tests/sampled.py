"""A synthetic survey, for the tests of `cluster` and `survey`. Their figures from R are for `csv(people())`."""

from random import Random

COLUMNS = ("s", "c", "id", "w", "z", "u", "x", "y", "v", "t")
SURVEY = "survey: {weight: w, cluster: c, stratum: s}\n"
COHORT = "design: cohort\nexposure: {column: x, reference: 0}\n"
RISK = COHORT + "outcome: {column: y, event: 1}\n"
RATE = COHORT + "outcome: {column: y, event: 1, person_time: t}\n"
MEAN = COHORT + "outcome: {value: v}\n"


def people(count=480):
    """In 8 strata `s` of 3 clusters `c`. `id` tells the clusters of all strata apart."""
    draw, rows = Random(16).random, []
    shifts = [draw() for _ in range(24)]
    for i in range(count):
        cluster = i % 24
        z, u = int(draw() < 0.4), round(4 * draw(), 2)
        x = int(draw() < 0.2 + 0.25 * z + 0.08 * u)
        y = int(draw() < 0.05 + 0.15 * x + 0.1 * z + 0.04 * u + 0.3 * shifts[cluster])
        w = round(50 + 400 * draw() + 200 * z, 1)
        v, t = round(x + z + u + 3 * shifts[cluster] + 2 * draw(), 2), round(0.5 + 4 * draw(), 2)
        values = (cluster // 3 + 1, cluster % 3 + 1, cluster + 1, w, z, u, x, y, v, t)
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    return rows


def csv(rows):
    return "\n".join(",".join(map(str, line)) for line in [rows[0], *(row.values() for row in rows)])


def changed(rows, when, **values):
    """With these values in the rows for which `when(place, row)` holds."""
    return [row | values if when(i, row) else row for i, row in enumerate(rows)]
