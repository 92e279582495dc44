"""Materials from a data sheet. Each is a squared distance from y to a set, and z is the nearest point."""
