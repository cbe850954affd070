"""Market values, cash flows and stresses: a strategy projected on risk-neutral or real-world paths."""
