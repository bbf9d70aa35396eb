"""What the accounts of patients and staff have in common."""
