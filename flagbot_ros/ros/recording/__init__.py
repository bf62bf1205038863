"""Writing what is heard on the topics to a run folder and a bag."""
