"""The worker: a loop that routes events, applies them to tasks, and takes checkpoints."""
