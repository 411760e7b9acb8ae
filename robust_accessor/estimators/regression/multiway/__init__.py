"""Fixed effects of any number of factors, as in ``y ~ x | firm + year``."""
