"""Returns as a fixed mix of uncorrelated factors, each with a variance model of its own."""
