"""Files that sdld writes: their paths, atomic writing, and versioned JSON. Internal."""
