"""Growth within a season, and the weight that it will reach."""
