"""Collision avoidance. Start with `term`."""
