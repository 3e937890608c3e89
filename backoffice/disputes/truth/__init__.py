"""The second step, CLAIM-TRUE: the account replayed with the error taken out."""
