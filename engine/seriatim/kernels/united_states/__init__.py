"""XXX, the VM-20 net premium reserve and minimum cash values."""
