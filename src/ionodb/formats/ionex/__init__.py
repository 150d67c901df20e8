"""IONEX."""
