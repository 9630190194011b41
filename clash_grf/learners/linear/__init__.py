"""Least squares within each arm."""
