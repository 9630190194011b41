"""Keeping each row's effect apart from its own outcome."""
