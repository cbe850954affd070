"""The tontine's budget problem: its numbers, its statement in Pyomo, and the routes that solve it."""
