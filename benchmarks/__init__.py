"""Studies and timings whose results are in the docs."""
