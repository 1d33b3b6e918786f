"""A check of `sdld.prepare` against a naive reference that is written from the manual."""
