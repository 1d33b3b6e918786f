"""The checks of a fit, from which its cautions and diagnostics come. Internal."""
