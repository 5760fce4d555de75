"""Krylov iteration with algebraic multigrid, in one process."""
