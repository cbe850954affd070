"""What to hold at any date and in any state. Each module is one kind of strategy."""
