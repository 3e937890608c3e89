"""Fuzzes the hand-written readers against fastavro, outside CI: python -m tests.fuzz TARGET [--seconds N]"""
