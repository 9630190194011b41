"""One look: its data, the two stages, and a plain result."""
