"""Global and regional ionosphere maps, in plain NumPy."""
