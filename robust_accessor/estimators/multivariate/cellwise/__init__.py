"""What the scatter methods that standardise each column on its own share."""
