"""Yearly series of many regions in one model."""
