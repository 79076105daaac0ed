"""Adds the columns of other tables to the data's rows. `joining.py` sequences it."""
