"""The two implicit time steppers, and their linear algebra."""
