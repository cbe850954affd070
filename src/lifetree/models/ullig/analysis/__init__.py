"""What is worked out from a solution: its trial out of sample, prices and diagnostics."""
