"""Readers of users' files, and the folders and logs that varena writes."""
