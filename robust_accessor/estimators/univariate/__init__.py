"""The column-wise methods of location and scale."""
