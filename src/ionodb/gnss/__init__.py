"""Time scales, signals, orbits and geometry, in plain NumPy."""
