"""Analyses of a fit or of its data, a file or a folder each."""
