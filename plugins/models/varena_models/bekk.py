"""Keeps working the import that the manual of version 0.1 showed. BEKK is in ``vech/bekk.py``."""

from varena_models.vech.bekk import Bekk as Bekk
