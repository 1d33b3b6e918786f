"""Whole analyses and their results. Internal."""
