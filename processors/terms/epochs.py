"""The versions of the rules."""

# Raise this with any change that can alter a log record or its bytes: it starts a new epoch.
RULES_VERSION = 1
