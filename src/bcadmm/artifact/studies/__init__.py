"""Experiments on scenes that are not the paper's. Each module's `run(quick)` returns its table."""
