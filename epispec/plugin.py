"""All that a package needs to add a method. docs/plugins.md has an example."""

from epispec.core.cells import Cells
from epispec.core.estimates import Column, Description, Estimate, Figure, Grid, Layout, Table, Test
from epispec.core.measures import Measure
from epispec.core.notes import Note
from epispec.core.patterns import Patterns
from epispec.estimators.interface import Entry, Estimator, Inputs, Needs

__all__ = [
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
    "Patterns",
    "Table",
    "Test",
]
