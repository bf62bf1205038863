"""The motor, the radio and the cameras, emulated."""
