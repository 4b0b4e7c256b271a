"""The dynamic provision fund: its part in a close, and its set-up for studies of a history."""
