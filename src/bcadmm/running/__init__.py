"""One run of a solver on a scene: the loop, its clock, the stopping test at rest, the recorded path and the result."""
