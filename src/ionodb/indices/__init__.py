"""The index catalogue, and the calls to the functions in `sql/` that define the indices."""
