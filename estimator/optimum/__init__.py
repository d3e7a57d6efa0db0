"""The best that any routing can do."""
