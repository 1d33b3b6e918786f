"""The comparison of sdld with R: `python -m validation.parity --help`."""
