"""Priors: where in an image the penalty acts."""
