"""Tables to assets, returns and positions."""
