"""What was observed, with no model: the baseline, follow-up and crude comparisons. Internal."""
