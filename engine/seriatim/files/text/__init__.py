"""Text files: their encodings and their delimiters."""
