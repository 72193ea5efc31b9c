"""Scoring results against ground truth. Reconstruction imports nothing from here."""
