"""The tables, and the code that writes and unpacks their rows."""
