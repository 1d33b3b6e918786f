"""One renderer for each medium. They know documents, and no kind of result."""
