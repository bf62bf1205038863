"""The simulator's speed and accuracy."""
