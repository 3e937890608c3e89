"""The first step: which error a claim is about, or else why there is none."""
