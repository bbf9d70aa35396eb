"""How a person wants to be notified of alerts, and whether the messages were delivered."""
