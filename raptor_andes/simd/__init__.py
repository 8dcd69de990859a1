"""Private. What the compiled kernels share: a vector of eight numbers, and the kernel cache."""
