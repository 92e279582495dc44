"""Mesh files: `formats` reads one, `cutting` makes simplices of its cells, and `repair` cleans those."""
