"""Geometry, and the map from triplets to the matrix. No physics."""
