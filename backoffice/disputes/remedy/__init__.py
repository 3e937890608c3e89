"""The third step: the difference between the two histories, as an operation and in words."""
