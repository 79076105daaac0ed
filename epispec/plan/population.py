"""Refuses what cannot be done where the denominators are in a table of their own."""

from collections.abc import Iterator

from epispec.common.text import listing, quoted
from epispec.data.needs import Tabulation
from epispec.errors import Problem
from epispec.spec.model import Spec
from epispec.spec.population import is_shared, made_from


def population_problems(spec: Spec, tabulations: list[Tabulation]) -> Iterator[Problem]:
    if spec.population is None or not spec.is_sound("variables"):
        return
    for tabulation in tabulations:
        roles = dict.fromkeys(tabulation.strata, "a stratifier")
        roles |= dict.fromkeys(tabulation.covariates, "a covariate")
        roles |= {tabulation.exposure.column: "the exposure"} if tabulation.exposure else {}
        for name, role in roles.items():
            if is_shared(spec, name):
                continue
            lacking = listing(column for column in made_from(spec, [name]) if not is_shared(spec, column))
            yield Problem(
                name.place,
                f"{quoted(name)} cannot be {role}, as the population is not divided by it.",
                f"Add {lacking} to population.on. If only the events have it, as with a cause, put it under by.",
            )
