"""Reads a training table with features that are only staged, joined bucket by bucket at training time."""

from .ledger import LoadError
from .loader import TrainingData, load

__all__ = ["LoadError", "TrainingData", "load"]
