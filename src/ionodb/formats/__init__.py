"""Bytes to arrays and back, one module a format. Nothing here knows the database."""
