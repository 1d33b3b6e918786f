"""What may be let out of a result, decided by the declared kind of each field. Internal."""
