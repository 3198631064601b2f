"""A client for the trmv service: tensor regression with missing values."""

from ._client import Client
from ._errors import JobFailed, Problem, TrmvError, TrmvWarning, Unreachable
from ._exported import ExportedModel, load
from ._model import Interval, Model

__all__ = [
    "Client",
    "ExportedModel",
    "Interval",
    "JobFailed",
    "Model",
    "Problem",
    "TrmvError",
    "TrmvWarning",
    "Unreachable",
    "load",
]
