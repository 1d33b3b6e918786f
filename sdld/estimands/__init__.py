"""What is compared: the regimes, and the contrasts of their means. Internal."""
