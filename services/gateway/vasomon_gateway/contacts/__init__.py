"""How a person wants to be told of alerts, and what became of the messages."""
