"""Files and frames in, a checked `Trial` out."""
