"""Turning an instrument's arrays into measurements."""
