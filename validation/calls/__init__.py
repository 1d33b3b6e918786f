"""Whole calls of `sdld.ltmle` and `sdld.ltmle_msm`, against the same calls in R."""
