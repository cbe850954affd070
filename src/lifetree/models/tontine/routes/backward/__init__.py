"""Solving date by date from the last, over wealth, the rate, the number alive and the last payout."""
