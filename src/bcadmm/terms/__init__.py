"""The bi-convex terms whose sum is the paper's g(Ax, z)."""
