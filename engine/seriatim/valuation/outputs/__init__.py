"""From the kernels' results to frames."""
