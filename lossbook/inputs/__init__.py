"""Each kind of input file: its columns, and the checks that need no book."""
