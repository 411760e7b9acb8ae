"""What the methods for missing cells, bad cells and wide tables share."""
