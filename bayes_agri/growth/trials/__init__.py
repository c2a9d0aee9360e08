"""Field trials: their layout, the contrasts between treatments, and the classical analysis."""
