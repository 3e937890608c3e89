"""What a quote does: the gate, triggers and stop-out."""
