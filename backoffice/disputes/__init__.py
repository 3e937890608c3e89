"""Claims, from the complaint to the booked remedy.

`register.list_claims` lists them, and `evidence.evidence_html` renders one. `settlement` opens, decides and applies.
"""
