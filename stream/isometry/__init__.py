"""Surfaces that bend without stretching: the metric constraint of the paper, solved without local planarity."""
