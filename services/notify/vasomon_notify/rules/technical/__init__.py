"""Technical alerts, which say that a patient is not being monitored properly."""
