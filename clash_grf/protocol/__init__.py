"""What is fixed before a trial starts, and which parts fit together."""
