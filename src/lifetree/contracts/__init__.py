"""Contract terms, benefit formulas, pools and preferences."""
