"""The fast BC-ADMM. `iteration` is the method, `policy` leads it, and `hand_over` calls in Newton's method."""
