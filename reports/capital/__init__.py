"""Regulatory capital and its ratios."""
