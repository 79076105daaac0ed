"""A file for each method. Every module here is registered by its ESTIMATOR."""
