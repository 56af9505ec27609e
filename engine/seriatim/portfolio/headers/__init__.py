"""Which header gives which column, and what the other headers may mean."""
