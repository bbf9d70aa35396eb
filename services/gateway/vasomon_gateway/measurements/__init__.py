"""A patient's measurements, as a list or a spreadsheet."""
