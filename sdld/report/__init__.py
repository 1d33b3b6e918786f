"""Results as people read them. Internal."""
