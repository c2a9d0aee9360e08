"""Whether a series jumped, when, and by how much."""
