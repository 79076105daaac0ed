"""Files and frames to a relation of text columns."""
