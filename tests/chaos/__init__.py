"""Live traffic through real processes under seeded faults: python -m tests.chaos --seed 1 --faults 100"""
