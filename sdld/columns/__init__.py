"""The user's tables, and the values of one column. Internal."""
