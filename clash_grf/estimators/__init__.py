"""Stage 2: the weighted effect and its variance."""
