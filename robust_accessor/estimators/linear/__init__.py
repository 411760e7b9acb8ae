"""What regressions share: the standard form, candidates, reweighting, factors and covariances."""
