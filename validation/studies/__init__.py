"""Simulation studies. Each module runs as a script and prints its table."""
