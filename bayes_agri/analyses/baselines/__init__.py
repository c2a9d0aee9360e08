"""The classical procedures that a search for jumps is set against."""
