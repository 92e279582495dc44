"""The scenes of the paper. Each is a dataclass of its settings, with a `build` method."""
