"""Between frames and kernels: from policies to their shapes, and from unit results to frames."""
