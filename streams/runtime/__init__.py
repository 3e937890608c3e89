"""What every long-running process has: signals, logs, health and metrics."""
