"""Collections, and the task that runs one slot's. Nothing here knows Kafka."""
