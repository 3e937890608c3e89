"""Checks what the log says against the stored quotes and the settings of the time.

It shares no code with the dealing rules, only the reading of settings, so it also catches a fill that they got wrong.
"""
