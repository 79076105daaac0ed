"""Only a bare row number is rewritten for Spark."""

import pytest

from epispec.data.engines.dialects import Dialect
from epispec.data.engines.spark_sql import SPARK_RULES


@pytest.mark.parametrize(
    ("window", "is_rewritten"),
    [
        ("row_number() OVER ()", True),
        ("row_number() OVER (PARTITION BY a)", False),
        ("row_number() OVER (ORDER BY a)", False),
        ("count(*) OVER ()", False),
        ("count(*) OVER (PARTITION BY a)", False),
    ],
)
def test_other_windows_keep_their_meaning(window, is_rewritten):
    translated = Dialect("spark", SPARK_RULES).translate(f"SELECT {window} FROM data")
    assert ("monotonically_increasing_id" in translated, "OVER" in translated) == (is_rewritten, not is_rewritten)
