import re
import subprocess
import sys

from studies import ROOT

# A module may import from its own part and from earlier ones only.
ORDER = [
    *("version", "common", "errors", "limits", "spec", "stats", "core", "standards", "dag", "data", "estimators"),
    *(
        "plugin",
        "methods",
        "plan",
        "estimation",
        "disclosure",
        "results",
        "report",
        "study_data",
        "study",
        "api",
        "cli",
    ),
    *("__main__", "__init__"),
]
# The formulas for weighting take the patterns whole.
ALLOWED = {("stats", "core")}


def part_of(path):
    """The built-in methods are plugins, so they come after the interface that they import."""
    if path.parent == ROOT / "epispec/estimators/methods":
        return "methods"
    return path.relative_to(ROOT / "epispec").parts[0].removesuffix(".py")


def test_no_import_runs_against_the_flow():
    against = {
        (part, other)
        for path in (ROOT / "epispec").rglob("*.py")
        for part in [part_of(path)]
        for other in re.findall(r"from epispec(?:\.| import )(\w+)", path.read_text("utf-8"))
        if ORDER.index(other) > ORDER.index(part)
    }
    assert against == ALLOWED


def test_importing_the_package_loads_no_library():
    # A library that fails to load under a cap on memory must fail after the command's guard is up.
    without_libraries = [sys.executable, "-S", "-c", "import epispec"]
    finished = subprocess.run(without_libraries, cwd=ROOT, capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (0, "")
