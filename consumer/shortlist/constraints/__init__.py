"""Which sets of elements may be a shortlist."""
