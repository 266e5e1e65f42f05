"""This process: its signals and streams, what is installed, and the plugin files it loads."""
