"""Who is told of an alert, and when."""
