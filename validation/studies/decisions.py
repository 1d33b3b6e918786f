"""Studies of prespecified subgroups and treatment rules."""

STUDIES = ()
