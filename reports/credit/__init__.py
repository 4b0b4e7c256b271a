"""Estimates of default and loss, their model document, and the reports that challenge a policy."""
