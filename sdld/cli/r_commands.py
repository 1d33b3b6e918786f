"""The commands that involve R."""
