"""A run seen from outside: what an engine is given, the ground truth, the judge and the outcome."""

from hopnet.experiment.definition import Experiment

__all__ = ["Experiment"]
