"""Fitting a model in each group, and turning it into estimates."""
