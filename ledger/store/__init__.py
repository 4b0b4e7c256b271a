"""The append-only SQL store."""
