"""The results of regressions, one or many: records, and what reads them."""
