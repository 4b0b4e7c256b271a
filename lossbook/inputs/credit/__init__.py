"""Reads histories and economic series, and writes the policy that they support."""
