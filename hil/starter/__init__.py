"""What `hil init` writes."""
