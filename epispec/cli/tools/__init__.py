"""What the commands other than `run` do: start a spec, list the methods, and compare."""
