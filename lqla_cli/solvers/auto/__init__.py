"""The default solver, which needs no tuning."""
