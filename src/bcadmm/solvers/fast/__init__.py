"""The fast BC-ADMM. `iteration` is the method, `policy` its tuning, and `solver` its turns with Newton's method."""
