"""What an account needs in margin, and what it is worth."""
