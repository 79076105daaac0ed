"""A column, a variable or an expression, as SQL for its value."""
