"""Array-in, array-out Numba functions. They know nothing of frames, files or settings."""
