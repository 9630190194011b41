"""A charter's record: each look holds one for every comparison, or none."""
