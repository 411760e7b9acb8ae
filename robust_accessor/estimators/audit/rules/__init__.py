"""One rule for each kind of finding: faults of a whole column, or of many rows."""
