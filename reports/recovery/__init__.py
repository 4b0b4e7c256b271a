"""Defaulted loans and their recoveries."""
