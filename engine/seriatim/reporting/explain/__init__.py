"""One policy's figures, step by step."""
