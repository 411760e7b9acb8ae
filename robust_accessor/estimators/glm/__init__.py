"""Methods for generalised linear models."""
