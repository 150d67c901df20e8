"""Data that comes by itself: NTRIP streams and watched folders."""
