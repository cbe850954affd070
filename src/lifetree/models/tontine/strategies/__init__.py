"""What a pool pays and holds at any date and state."""
