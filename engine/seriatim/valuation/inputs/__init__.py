"""From frames, tables and plans to the arrays that the kernels read."""
