"""Trend analysis: is the trend real, between which times, and how fast is it now?"""
