"""Tables that are read where they lie, for only some of their rows and columns: large files and databases."""
