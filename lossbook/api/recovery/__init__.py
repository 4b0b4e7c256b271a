"""Estimates recoveries from histories of defaulted loans, and reads and writes the files that hold them."""
