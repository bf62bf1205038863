"""Faults at random moments of a run in the emulated tank, on simulated time."""
