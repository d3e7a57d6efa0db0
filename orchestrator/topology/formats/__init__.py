"""For each file format, a function that recognises it and one that reads it."""
