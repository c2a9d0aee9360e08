"""Fits set side by side."""
