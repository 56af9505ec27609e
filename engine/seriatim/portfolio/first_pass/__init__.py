"""What must be known of all the rows before any is valued."""
