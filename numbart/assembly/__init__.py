"""From a problem to arrays, and the kernels that turn those into residuals and matrices."""
