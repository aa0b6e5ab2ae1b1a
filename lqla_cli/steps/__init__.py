"""The four steps, with arrays in and out."""
