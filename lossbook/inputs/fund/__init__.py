"""The files that studies of a dynamic provision fund read."""
