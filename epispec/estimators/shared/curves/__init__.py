"""The parts of `survival`."""
