"""Weather as columns of a harvest year: seasons, monthly figures, and what is not yet known."""
