"""Fund and interest-rate processes, and fitting them to history."""
