"""The fast BC-ADMM. `solver` is the iteration, and `policy` all that is tuned."""
