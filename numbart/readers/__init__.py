"""Case files and HYDRUS projects."""
