"""The checks on a look. They add notes and concerns, and change no test's numbers."""
