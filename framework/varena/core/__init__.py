"""The core: contracts, registry, tournament, scoring and executors. It imports no sibling."""
