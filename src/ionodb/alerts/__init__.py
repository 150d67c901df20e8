"""Rules on indices, the episodes that meet them, and the webhooks that hear of those."""
