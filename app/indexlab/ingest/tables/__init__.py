"""From bytes to a table of text: files, encodings, separators, dates and numbers."""
