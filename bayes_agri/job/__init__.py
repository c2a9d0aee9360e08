"""A model file, and all that carrying one out takes: inputs, the run, saved fits and results."""
