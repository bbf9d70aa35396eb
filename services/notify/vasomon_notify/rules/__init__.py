"""What each alert rule makes of a patient's findings."""
