"""Boundaries and stopping rules."""
