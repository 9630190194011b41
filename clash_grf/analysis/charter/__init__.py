"""A charter's looks: every endpoint in every arm, on one cut of the data."""
