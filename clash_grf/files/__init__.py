"""Data files, as trials store them, read into a pandas frame."""

from clash_grf.files.reader import read_table

__all__ = ["read_table"]
