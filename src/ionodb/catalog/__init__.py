"""The families of indices, and the calls to the functions in `sql/` that define them."""
