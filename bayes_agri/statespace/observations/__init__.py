"""How readings arise from a system's signal: a file for each kind, behind `Observation`."""
