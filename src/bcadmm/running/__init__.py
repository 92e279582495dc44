"""One run of a solver: the driver, its clock, the recorded path and provenance."""
