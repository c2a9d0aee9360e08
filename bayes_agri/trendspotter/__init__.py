"""TrendSpotter's files, in and out."""
