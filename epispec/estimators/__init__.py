"""What an estimator is, how it is found, and the built-in ones."""
