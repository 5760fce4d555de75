"""Text files as people save them: encodings, the columns of a table, numbers and dates."""
