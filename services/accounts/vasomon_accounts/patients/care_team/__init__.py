"""Which doctors treat a patient."""
