"""The low tail of a forecast: the chance and the cost of a bad year."""
