"""The timings behind docs/speed.md. Run them on an idle machine."""
