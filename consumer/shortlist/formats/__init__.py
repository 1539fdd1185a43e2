"""Shortlist's own records: events, changes, dead letters, packs and state."""
