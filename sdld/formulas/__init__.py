"""Model formulas in R's syntax, from their text to the terms of a design."""
