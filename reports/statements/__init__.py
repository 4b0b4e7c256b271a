"""The financial statements, and the roll-forward of the allowance."""
