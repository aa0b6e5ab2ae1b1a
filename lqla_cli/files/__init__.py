"""Images, measurement files, foreign arrays and atomic writes."""
