"""A parallel sparse Cholesky factorisation. Start with `factor`."""
