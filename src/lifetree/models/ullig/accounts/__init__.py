"""Following a strategy along paths: what it earns and owes, and the figures from that."""
