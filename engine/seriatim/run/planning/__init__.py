"""What a run settles before it values any policy."""
