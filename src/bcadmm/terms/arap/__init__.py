"""As-rigid-as-possible solids. Start with `term`."""
