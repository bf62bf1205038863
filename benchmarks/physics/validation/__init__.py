"""The simulator against closed forms, measurements, its own symmetries and the paper."""
