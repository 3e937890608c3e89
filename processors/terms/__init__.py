"""The settings: their keys and values, symbols, groups, the calendar, and the rulebooks as data."""
