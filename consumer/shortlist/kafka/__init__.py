"""Clients, reading, transactions, the group and topics. Nothing here knows a collection."""
