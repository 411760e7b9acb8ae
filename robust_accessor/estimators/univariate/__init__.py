"""Location and scale of one column at a time, over many columns, groups, windows or cells."""
