"""Calibrated TEC, TEC gradients and space-weather indices from GNSS files, in PostGIS."""

__version__ = "0.1.0"
