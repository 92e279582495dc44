"""Distances, the broad phase and mesh topology. Nothing here knows an energy."""
