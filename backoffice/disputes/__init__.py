"""Claims, from the complaint to the booked remedy. `settlement` has the commands, and the folders are its steps.

`incidents` finds the error, with `quotes` and the `audit`; `truth` replays the account without it; `remedy` takes the
difference; `evidence` shows it.
"""
