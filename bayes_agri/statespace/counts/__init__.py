"""Counts: readings whose mean follows a linear Gaussian signal through a link function."""
