"""The parts of a scene of cloth and solids, which `scenes.deformable` puts together."""
