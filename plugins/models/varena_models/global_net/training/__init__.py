"""The training of global-net. Only ``fit.py`` needs PyTorch, which varena does not install."""
