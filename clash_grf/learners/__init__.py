"""Stage 1: each participant's effect, estimated without their own outcome."""
