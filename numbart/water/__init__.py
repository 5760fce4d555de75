"""Equations (1) and (2): their kernels, the surface and the roots."""
