"""What stops the motor, and how soon."""
