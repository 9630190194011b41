"""A live trial: the looks really taken, kept in a record."""

from clash_grf.monitor.live import Monitor

__all__ = ["Monitor"]
