"""Measures dealstream beside its peers. `make bench` runs it all."""
