"""Runs the estimators of a plan on reduced data. It reads nothing, changes nothing, and withholds nothing."""
