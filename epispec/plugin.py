"""All that a package needs to add a method. docs/plugins.md has examples, and says what stays private."""

from epispec.core.basis import Basis
from epispec.core.cells import Cells, Profile
from epispec.core.estimates import Column, Description, Estimate, Figure, Grid, Layout, Summaries, Table, Test
from epispec.core.measures import Measure
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.estimators.interface import Entry, Estimator, Inputs, Needs, Offers

__all__ = [
    "Basis",
    "Cells",
    "Column",
    "Description",
    "Entry",
    "Estimate",
    "Estimator",
    "Figure",
    "Grid",
    "Inputs",
    "Layout",
    "Measure",
    "Needs",
    "Note",
    "Offers",
    "Patterns",
    "Profile",
    "Summaries",
    "Table",
    "Test",
]
