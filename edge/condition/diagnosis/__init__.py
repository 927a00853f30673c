"""From readings to findings: what is wrong, how fast it grows, and what to do."""

from edge.condition.diagnosis.machine import Diagnosis
from edge.condition.diagnosis.subjects import Subject, subjects_of

__all__ = ["Diagnosis", "Subject", "subjects_of"]
