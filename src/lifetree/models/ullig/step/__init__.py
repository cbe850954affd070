"""One step of the contract: its numbers, its statement in Pyomo, and the same in arithmetic."""
