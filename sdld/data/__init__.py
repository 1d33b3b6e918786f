"""The encoded study, which is all that the estimators see of the data. Internal."""
