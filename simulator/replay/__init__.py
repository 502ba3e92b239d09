"""Recorded days and real drives, put through the core again."""
