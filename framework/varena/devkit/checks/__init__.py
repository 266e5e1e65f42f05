"""The conformance checks that ``varena plugins check`` and ``varena.testing.check`` run."""
