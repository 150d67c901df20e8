"""Calibrated TEC, TEC gradients and space-weather indices from GNSS files, in PostGIS.

Public is what `__all__` lists in `client`, `errors`, `settings` and `simulate`, and in `connect`, `ingest`, `compute`
and `workers` of `pipeline`. Everything else is private, and may change in any release.
"""

__version__ = "0.2.0"
