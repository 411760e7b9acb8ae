"""The audit: what each cell should be, given the rest of its row, and how far it is from that."""
