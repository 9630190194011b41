"""Operating characteristics of a plan, by simulation."""
