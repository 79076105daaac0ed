"""The steps between a file as it is published and a table with one column for each variable."""
