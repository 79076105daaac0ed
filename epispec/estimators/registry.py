"""Finds the estimators, ours and other packages', and checks each as it registers."""

import importlib
import pkgutil
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata

from jsonschema import Draft202012Validator, SchemaError

from epispec.estimators import methods
from epispec.estimators.interface import Estimator
from epispec.spec.schema import LATER_KEYS, Schema, base_schema, whole_schema

GROUP = "epispec.estimators"


@dataclass
class Registry:
    estimators: dict[str, Estimator] = field(default_factory=dict)
    packages: dict[str, Mapping[str, str]] = field(default_factory=dict)
    """The package and version behind each method that is not built in."""
    failures: list[str] = field(default_factory=list)
    """A broken plugin must not stop the studies that do not use it."""

    def register(self, candidate: object) -> Estimator:
        estimator = candidate() if isinstance(candidate, type) and issubclass(candidate, Estimator) else candidate
        if not isinstance(estimator, Estimator):
            raise TypeError("it is not a subclass of epispec.plugin.Estimator")
        for attribute in ("name", "title", "summary"):
            if not isinstance(getattr(estimator, attribute, None), str):
                raise TypeError(f"it has no {attribute}")
        if not re.fullmatch("[a-z][a-z0-9_]*", estimator.name):
            raise ValueError(f"its name {estimator.name!r} is not lower-case letters, digits and underscores")
        if estimator.name in self.estimators:
            raise ValueError(f"the name {estimator.name} is taken")
        self.estimators[estimator.name] = estimator
        return estimator

    def load(self, point: metadata.EntryPoint) -> None:
        before = dict(self.estimators)
        try:
            estimator = self.register(point.load())
            _check_options(estimator)
        except Exception as error:  # Another package's import may raise anything.
            self.estimators = before
            reason = error.message if isinstance(error, SchemaError) else str(error)
            self.failures.append(f"The plugin {point.name} ({point.value}) was not loaded: {reason}.")
        else:
            self.packages[estimator.name] = {point.dist.name: point.dist.version} if point.dist else {}

    def schema(self) -> Schema:
        return whole_schema(
            {
                name: {"description": one.summary, "properties": dict(one.options), "required": list(one.required)}
                for name, one in self.estimators.items()
            }
        )


def _check_options(estimator: Estimator) -> None:
    Draft202012Validator.check_schema({"properties": dict(estimator.options), "required": list(estimator.required)})
    reserved = set(base_schema()["$defs"]["entry"]["properties"]) - set(LATER_KEYS)
    if shared := sorted(set(estimator.options) & reserved):
        raise ValueError(f"its option {shared[0]} is one that every entry has already")


def discover() -> Registry:
    registry = Registry()
    for module in pkgutil.iter_modules(methods.__path__):
        registry.register(importlib.import_module(f"{methods.__name__}.{module.name}").ESTIMATOR)
    for point in sorted(metadata.entry_points(group=GROUP), key=lambda point: (point.name, point.value)):
        registry.load(point)
    return registry
