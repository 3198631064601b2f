"""A client for the trmv service: tensor regression with missing values."""

from ._client import Client
from ._errors import AdviceWithheld, JobFailed, Problem, Reason, TrmvError, TrmvWarning, Unreachable
from ._exported import ExportedModel, load
from ._inference import Inference
from ._jobs import Job
from ._model import Interval, Model

__all__ = [
    "AdviceWithheld",
    "Client",
    "ExportedModel",
    "Inference",
    "Interval",
    "Job",
    "JobFailed",
    "Model",
    "Problem",
    "Reason",
    "TrmvError",
    "TrmvWarning",
    "Unreachable",
    "load",
]
