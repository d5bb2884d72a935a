"""The rig file: its schema, loading and checks."""
