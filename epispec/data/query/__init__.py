"""The spec as SQL."""
