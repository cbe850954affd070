"""The Bellman recursion's step, compiled. Amounts are shares of all contributions."""
