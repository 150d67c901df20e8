"""What must be done again, and why. docs/architecture.md has the diagram."""
