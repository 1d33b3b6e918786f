"""The interaction tree: split search, growing, pruning and selection. Internal."""
