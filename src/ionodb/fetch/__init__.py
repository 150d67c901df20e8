"""Getting files from the public archives."""
