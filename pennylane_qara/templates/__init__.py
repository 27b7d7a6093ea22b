"""The algorithm's parts as PennyLane operations."""

from .array_loader import ArrayLoader
from .compact_qara import CompactQARA
from .herald import Herald
from .qara import QARA
from .redistribute import Redistribute
from .rn import Rn

__all__ = ["QARA", "ArrayLoader", "CompactQARA", "Herald", "Redistribute", "Rn"]
