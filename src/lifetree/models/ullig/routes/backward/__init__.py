"""Long contracts, solved backwards with value functions of wealth."""
