"""Subgroup Discovery for Longitudinal Data."""
