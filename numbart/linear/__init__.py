"""Sparse linear systems: direct, multigrid and PETSc solvers behind one interface. No physics."""
