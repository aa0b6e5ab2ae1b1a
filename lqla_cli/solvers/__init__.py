"""Solvers. They know an operator, a prior and a loss, and nothing of files or terminals."""
