"""Simulation studies: `python -m validation.studies --help`."""
