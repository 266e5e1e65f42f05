"""Tools for the authors of plugins: conformance checks and scaffolds."""
