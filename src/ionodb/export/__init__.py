"""Results as files for other tools, written as a stream."""
