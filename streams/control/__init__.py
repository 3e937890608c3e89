"""What drives the services: starting them, sending to them and asking how they are."""
