"""What the scan looks out for beside its sums, for errors and warnings."""
