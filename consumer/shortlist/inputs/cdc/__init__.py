"""Change data capture: what Kafka Connect and Debezium make of a table's rows."""
