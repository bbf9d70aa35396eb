"""The alert rules, grouped by subject. `checks.py` lists those that apply to a window or a reading."""
