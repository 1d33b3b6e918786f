"""Studies of randomised trials."""

STUDIES = ()
