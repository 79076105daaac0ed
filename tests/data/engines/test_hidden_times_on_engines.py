"""Columns that the spec does not name give the same warnings wherever the rows are summed."""

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.engines


def test_the_engines_agree_on_immortal_time_and_deaths(both):
    random = np.random.default_rng(5)
    days, wait = (np.ceil(random.exponential(mean, 200)).astype(int) for mean in (600, 300))
    is_ill, start = random.random(200) < 0.7, np.datetime64("2010-01-01")
    columns = {"came": str(start), "went": (start + days).astype(str), "y": is_ill * 1, "graft": (wait < days) * 1}
    columns |= {"tx_date": np.where(wait < days, (start + wait).astype(str), ""), "death": ~is_ill * 1}
    body = """design: cohort
exposure: {column: graft, reference: 0}
outcome: {column: y, event: 1}
follow_up: {entry: came, exit: went}
eligibility: {Lasted: went - came > 30}
measures: [survival]"""
    for run in both(body, pd.DataFrame(columns)):
        codes = [note["code"] for note in run().row("survival", "log_rank").notes]
        assert sorted(codes) == ["competing_event", "immortal_time", "immortal_time"]
