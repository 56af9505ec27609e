"""The mathematics. Kernels work on arrays, and `valuer` connects them to frames."""
