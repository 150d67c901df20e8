"""Speed and size, measured. Run `make benchmark`; docs/performance.md has the current figures."""
