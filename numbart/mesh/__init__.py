"""Meshes of lines, triangles and tetrahedra: grids, files, checks, geometry and partitions."""
