"""Every table, as cells of text."""
