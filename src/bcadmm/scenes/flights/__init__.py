"""The parts of a scene of flights, which `scenes.uav` puts together."""
