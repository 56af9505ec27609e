"""Settings: what each one accepts, and where its value comes from."""
