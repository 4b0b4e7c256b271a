"""A tape or a close under each method and scenario."""
