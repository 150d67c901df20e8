"""Data that comes by itself: from archives, folders and streams. And alerts that go out."""
