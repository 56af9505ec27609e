"""The public functions, and the few others that the command shares with them."""
