"""Means of cells and their comparisons, under `cluster` or `survey`."""
