"""Another version of the rules, for tests of an upgrade."""

from dataclasses import replace

from processors.terms import epochs


def another_version(monkeypatch):
    """Makes known a version that deals as the current one does, and returns its number."""
    version = epochs.RULES_VERSION + 1
    monkeypatch.setitem(epochs._BY_VERSION, version, replace(epochs.CURRENT, version=version))
    return version
