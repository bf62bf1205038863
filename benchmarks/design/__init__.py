"""The design search, and how much imbalance a robot tolerates."""
