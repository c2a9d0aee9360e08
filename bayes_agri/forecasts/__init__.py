"""Forecasts of an evenly spaced series, in tables, words and a fan chart, for any such family."""
