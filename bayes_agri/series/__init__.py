"""Time labels, calendars, and the checked series that every model takes."""
