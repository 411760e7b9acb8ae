"""Reads a table as it comes, for the audit: numbers, labels, dates and identifiers."""
