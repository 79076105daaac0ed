"""The embedded engine, DuckDB, and the scratch folder that goes with it."""

from pathlib import Path
from typing import Any

import duckdb
from numpy.typing import NDArray

from epispec.data.engines.interface import Engine, IrregularFile, Resources
from epispec.data.engines.progress import showing
from epispec.data.engines.scratch import ScratchFolder
from epispec.errors import DataError

# This optimizer copies the SQL for a date into each of its uses, and can take minutes over it.
_HARMFUL = ("partial_aggregate_pushdown",)
# DuckDB takes any CSV file to be short, so these would hold the long table in memory and stream the other.
_HARMFUL_TO_JOINS = ("join_order", "build_side_probe_side")


class Embedded(Engine):
    is_local = True

    def __init__(self, resources: Resources | None = None) -> None:
        self._resources = resources = resources or Resources()
        self._scratch = ScratchFolder()
        self._files = self._tables = 0

        settings: dict[str, Any] = {
            # A run never touches the network.
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "pandas_analyze_sample": 10**9,
            "temp_directory": str(Path(self._scratch.path, "spill")),
        }
        settings |= {"threads": resources.threads} if resources.threads else {}
        settings |= {"memory_limit": f"{resources.memory}B"} if resources.memory else {}
        self.connection = duckdb.connect(config=settings)
        # They would follow the machine's. The extension that has them is built in.
        self.connection.execute("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'")
        self.connection.execute(
            f"SET enable_progress_bar = {resources.progress}; SET enable_progress_bar_print = false"
        )
        self._disable(_HARMFUL)

    def close(self) -> None:
        self.connection.close()
        self._scratch.remove()

    def expect_joins(self) -> None:
        self._disable((*_HARMFUL, *_HARMFUL_TO_JOINS))

    def _disable(self, optimizers: tuple[str, ...]) -> None:
        listed = self.connection.execute("SELECT name FROM duckdb_optimizers()").fetchall()
        known = [name for (name,) in listed if name in optimizers]
        self.connection.execute(f"SET disabled_optimizers = '{','.join(known)}'")

    def keep(self, query: str) -> str:
        self._tables += 1
        self.columns(f"CREATE TEMP TABLE kept{self._tables} AS {query}")
        return f"kept{self._tables}"

    def scratch_file(self) -> Path:
        self._files += 1
        return Path(self._scratch.path, f"{self._files}.csv")

    def columns(self, sql: str) -> list[NDArray[Any]]:
        try:
            with showing(self._resources.progress, self.connection.query_progress):
                return list(self.connection.execute(sql).fetchnumpy().values())
        except duckdb.InterruptException:
            raise KeyboardInterrupt from None
        except duckdb.OutOfMemoryException:
            fix = "Allow more with --memory, or use fewer --threads, strata or groups."
            raise DataError("The engine ran out of memory.", fix) from None
        except duckdb.Error as error:
            reason = str(error).partition("\n")[0]
            if "CSV" in str(error):
                raise IrregularFile(f"The data cannot be read: {reason}") from None
            raise DataError(f"The data could not be summed: {reason}") from None
        except RuntimeError as error:
            if "interrupt" in str(error).lower():
                raise KeyboardInterrupt from None
            raise


def path_literal(path: Path) -> str:
    """DuckDB takes every path for a pattern, so g[1].csv would read g1.csv."""
    escaped = "".join(f"[{mark}]" if mark in "[*?" else mark for mark in str(path.resolve()))
    return "'" + escaped.replace("'", "''") + "'"
