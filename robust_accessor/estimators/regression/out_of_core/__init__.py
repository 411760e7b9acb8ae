"""The default regression on rows that do not fit in memory."""
