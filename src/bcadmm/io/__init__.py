"""Scene files, meshes and result folders."""
