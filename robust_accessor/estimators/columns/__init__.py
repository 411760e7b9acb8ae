"""What column-wise methods share: running one over many columns, groups, windows or cells."""
