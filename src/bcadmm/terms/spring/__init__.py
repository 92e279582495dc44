"""Springs. Start with `term`."""
