"""Readers for users' files: text, tables, maps, DBCs and logs."""
