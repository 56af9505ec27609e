"""Text files and workbooks as people save them: encodings, layouts, numbers and dates."""
