"""Checks the codes that a spec accepts."""

from collections.abc import Iterator

from epispec.common.text import quoted, suggestion
from epispec.core.severities import SEVERITIES, WARNING
from epispec.errors import Problem
from epispec.estimators import methods
from epispec.estimators.registry import Registry
from epispec.spec.model import Spec


def unknown_codes(spec: Spec, registry: Registry) -> Iterator[Problem]:
    """A plugin does not declare its codes, so a spec that uses one may accept any."""
    modules = (type(registry.estimators[request.method]).__module__ for request in spec.requests)
    if not spec.is_sound("measures") or not all(name.startswith(f"{methods.__name__}.") for name in modules):
        return
    warnings = [code for code, severity in SEVERITIES.items() if severity == WARNING]
    for code in spec.accept:
        if code not in SEVERITIES:
            fix = suggestion(code, warnings, "The codes are")
            yield Problem(code.place, f"{quoted(code)} is not the code of a warning.", fix)
