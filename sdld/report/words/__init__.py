"""The sentences that summaries, pages and plots share."""
