"""The built-in models: a folder for each family, and in it a module for each model."""
