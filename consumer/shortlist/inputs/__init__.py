"""Other people's records and files: field mapping, Debezium, Schema Registry and text."""
