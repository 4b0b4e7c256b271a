"""Reports with a row for each loan."""
