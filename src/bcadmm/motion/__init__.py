"""Time steps: a sequence of warm-started solves."""
