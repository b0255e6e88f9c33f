"""The geometry of a lattice: its sites, their neighbours, and its edges.

The rest of the package asks a `Lattice`, or its `tiling`, whatever depends on the geometry: the
neighbours, their true offsets, the mean squared step and the Laplacian. So no formula needs to
write 4 or 6 for the number of neighbours, or 4 for twice the number of dimensions.

- `tiling.py`: squares and hexagons on the infinite plane. A new kind of lattice is a new entry in
  its `TILINGS`. Start here.
- `lattice.py`: a finite piece of a tiling, with walls or periodic boundaries, and how its sites
  are laid out in memory.
- `insertion.py`: where the new sites go when a lattice grows, and how an array follows.
- `mesh.py`: finite volumes that cover a lattice, on which partial differential equations are
  solved.
- `units.py`: `Units`, which gives a site its size in µm or the like.
"""
