"""Cell means."""
