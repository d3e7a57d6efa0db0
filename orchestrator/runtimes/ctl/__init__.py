"""Commands to a run while it lasts."""
