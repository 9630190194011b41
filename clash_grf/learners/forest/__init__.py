"""grf's forests."""
