"""What generalised linear models share: links, distributions, equations and their solver."""
