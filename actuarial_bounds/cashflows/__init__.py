"""What is paid when, alive or on death."""
