"""A synthetic cohort with times to an event, for the tests of curves."""

import numpy as np

HEAD = "design: cohort\nexposure: {column: x, reference: no}\n"
DEATHS = HEAD + "outcome: {column: ended, event: 1, person_time: days, time_unit: days}\n"
RELAPSES = HEAD + "outcome: {column: first, event: relapse, competing: [death], person_time: days, time_unit: days}\n"


def cohort(people=300, seed=3):
    """The older are more often exposed, and have events sooner. Whole days make ties."""
    random = np.random.default_rng(seed)
    age = random.integers(40, 80, people)
    exposed = random.random(people) < 1 / (1 + np.exp((60 - age) / 15))
    relapse = random.exponential(400 * np.exp((60 - age) / 30 - 0.4 * exposed))
    death, leaving = random.exponential(1500, people), random.uniform(100, 900, people)
    first = np.array(["relapse", "death", "none"])[np.argmin([relapse, death, leaving], axis=0)]
    columns = {
        "days": np.ceil(np.min([relapse, death, leaving], axis=0)).astype(int),
        "first": first,
        "ended": (first != "none").astype(int),
        "x": np.where(exposed, "yes", "no"),
        "age": age,
        "band": np.where(age < 60, "40-59", "60-79"),
        "arm": random.choice(["a", "b", "c"], people),
        "clinic": random.integers(0, 24, people),
        "w": random.integers(1, 6, people),
    }
    columns["region"] = columns["clinic"] % 4
    return csv(columns)


def csv(columns):
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True))])


def people(**levels):
    """From each level's times, in which a + marks one that is censored."""
    rows = [(level, time.rstrip("+"), int("+" not in time)) for level, own in levels.items() for time in own.split()]
    return csv(dict(zip(["x", "days", "ended"], zip(*rows, strict=True), strict=True)))
