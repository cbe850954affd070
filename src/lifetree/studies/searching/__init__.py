"""The best term for the client that risk limits allow."""
