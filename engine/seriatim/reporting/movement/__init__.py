"""Why the reserve moved from one run to the next."""
