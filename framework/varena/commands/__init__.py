"""What users call: each joins data, tournament, scoring and report for one command."""
