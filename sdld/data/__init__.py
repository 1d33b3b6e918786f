"""From a table to checked arrays: roles, time order, who is at risk, regimes. Internal."""
