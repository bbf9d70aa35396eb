"""What was recorded, and what the analysis found in it."""
