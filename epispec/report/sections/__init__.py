"""The report's tables and sentences."""
