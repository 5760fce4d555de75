"""Equation (3): its kernels, chemistry, limiter and boundaries."""
