"""How one patient is doing, and all of a doctor's patients by urgency."""
