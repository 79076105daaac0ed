"""A report to its files, and those to the disk."""
