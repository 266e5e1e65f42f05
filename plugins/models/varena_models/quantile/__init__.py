"""Models that forecast VaR and ES directly, with no variance and no distribution."""
