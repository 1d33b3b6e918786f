"""Studies of what a search can detect, its cut points, and small trials."""

STUDIES = ()
