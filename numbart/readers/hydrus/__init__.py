"""Import a HYDRUS-1D project as a case file."""
