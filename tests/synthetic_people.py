"""A synthetic sample of 600 people in 24 clusters and 6 strata, with an outcome of every kind."""

from functools import cache

import numpy as np
import pandas as pd


@cache
def people_csv():
    random, n = np.random.RandomState(16), 600
    cluster = random.randint(24, size=n)
    shared = random.normal(0, 0.4, 24)[cluster]
    z = random.normal(size=n).round(2)
    dose = (20 + 4 * z + random.gamma(4, 3, n)).round(1)
    x = random.choice(["a", "b", "c"], n)
    linear = 0.002 * (dose - 30) ** 2 + 0.03 * (dose - 30) + 0.3 * z + 0.4 * (x == "b") + shared
    years = random.uniform(1, 5, n).round(2)
    columns = {
        "psu": cluster,
        "area": cluster // 4,
        "w": random.uniform(50, 400, n).round(),
        "sex": random.choice(["f", "m"], n),
        "x": x,
        "z": z,
        "dose": dose,
        "years": years,
        "ill": (random.uniform(size=n) < 1 / (1 + np.exp(1.2 - linear))).astype(int),
        "y": (10 + 2 * linear + random.normal(size=n)).round(2),
    }
    return pd.DataFrame(columns).to_csv(index=False)
