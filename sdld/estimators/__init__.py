"""Estimators of a regime's mean outcome in a set of rows. Internal."""
