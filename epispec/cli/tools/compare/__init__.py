"""What `epispec diff` and `epispec verify` say: how two plans, or two sets of results, differ."""
