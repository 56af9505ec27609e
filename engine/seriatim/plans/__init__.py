"""A run's plans: from the plan table and the files of premium rates, to the kernels' arrays."""
