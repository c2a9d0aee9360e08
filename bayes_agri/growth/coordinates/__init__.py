"""Coordinates in which a growth curve's posterior is close to independent standard normals.

They come from an initial fit. Each map is exact however poor that is, which only costs speed.
"""
