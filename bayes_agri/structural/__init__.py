"""Structural models: trend, seasonal and regression, added up."""
