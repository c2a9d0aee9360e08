"""Checks on standardised one-step errors, for any family."""
