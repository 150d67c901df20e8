"""RINEX and Compact RINEX."""
