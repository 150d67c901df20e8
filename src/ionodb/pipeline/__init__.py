"""Ingest, calibrate and compute: what is outdated, and who runs it."""
