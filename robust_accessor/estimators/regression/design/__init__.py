"""The design in standard form, and its linear algebra."""
