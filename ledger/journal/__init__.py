"""Posting rules, manual journals and reversals."""
