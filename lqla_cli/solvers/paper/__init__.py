"""The paper's four methods, their schedule and their choice of μ."""
