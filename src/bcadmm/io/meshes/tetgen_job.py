"""A program that `filling.py` runs in a folder of its own: TetGen on surface.npz, with its result in solid.npz.

On a faulty surface TetGen may abort, and leaves files behind. So it gets a process that imports nothing of ours.
"""

import numpy as np

if __name__ == "__main__":
    import tetgen

    with np.load("surface.npz") as surface:
        mesher = tetgen.TetGen(surface["points"], surface["triangles"].astype(np.int32))
        points, cells, regions, *_ = mesher.tetrahedralize(switches=str(surface["switches"]))
    np.savez("solid.npz", points=points, cells=cells, regions=np.ravel(regions))
