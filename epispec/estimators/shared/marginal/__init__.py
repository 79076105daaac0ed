"""Mean outcomes in a target population, by weighting or the g-formula."""
