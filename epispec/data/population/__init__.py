"""Sets events against a population in a table of its own. `reduce.py` sequences it."""
