"""Rules for the names, e-mail addresses and phone numbers of patients and staff."""
