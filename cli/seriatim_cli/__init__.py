"""The `seriatim` command: a thin layer over the library. Engines load inside each command."""
