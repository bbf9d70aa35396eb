"""How a process shows its state: logs, metrics, and the liveness and readiness probes."""
