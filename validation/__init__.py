"""Evidence that sdld is right: comparisons with R, and simulation studies."""
