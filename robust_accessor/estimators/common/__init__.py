"""What all families share: robust units, sampling, subsets, missing values and the bootstrap."""
