"""The production plan: yearly totals, targets and scenarios."""
