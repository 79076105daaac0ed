"""Synthetic tables for the tests of models within sets. R was given these same tables, as CSV."""

import numpy as np


def cohort(count=400):
    """With tied times, late entry, a competing event, and a survey's design."""
    rng = np.random.default_rng(7)
    x, z, site = rng.integers(0, 3, count), rng.normal(size=count).round(2), rng.integers(0, 4, count)
    event = np.ceil(rng.exponential(12 * np.exp(-0.4 * x - 0.5 * z + 0.2 * site)))
    end, start = rng.integers(1, 25, count), rng.integers(0, 10, count)
    time = np.minimum(event, end)
    return {
        "x": x,
        "z": z,
        "site": site,
        "time": time,
        "start": start,
        "stop": start + time,
        "dead": (event <= end).astype(int),
        "n": rng.integers(1, 4, count),
        "w": rng.uniform(0.5, 4, count).round(2),
        "family": rng.integers(0, 30, count),
    }


def matched_sets(sizes=(2, 2, 2, 3, 4, 5, 8) * 12 + (60, 300)):
    rng = np.random.default_rng(11)
    sets = np.repeat(np.arange(len(sizes)), sizes)
    x, z = rng.integers(0, 3, len(sets)), rng.normal(size=len(sets)).round(2)
    log_odds = rng.normal(-1, 1, len(sizes))[sets] + 0.5 * x + 0.7 * z
    case = (rng.random(len(sets)) < 1 / (1 + np.exp(-log_odds))).astype(int)
    return {"set": sets, "x": x, "z": z, "case": case, "years": rng.integers(1, 9, len(sets)), "age": sets % 7 + 40.5}


def as_csv(table):
    rows = (",".join(f"{value:.12g}" for value in row) for row in zip(*table.values(), strict=True))
    return "\n".join([",".join(table), *rows])
