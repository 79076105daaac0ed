"""Small-number rules: cells are rounded before estimation, and the findings are screened once after it."""
