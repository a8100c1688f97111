"""From a file's bytes to text, names and numbers, whatever the format."""
