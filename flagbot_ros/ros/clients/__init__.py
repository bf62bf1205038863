"""A command's short-lived node beside a running robot."""
