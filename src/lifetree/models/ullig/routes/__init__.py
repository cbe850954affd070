"""Ways to solve a contract. Each returns a strategy and a bound on how good any can be."""
