"""The tontine with a bequest account."""
