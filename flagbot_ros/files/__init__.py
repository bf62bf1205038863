"""Reading what people type, and writing files so that nothing is lost."""
