"""What the kernels are built with: compiling, SIMD, hashing and exact sums."""
