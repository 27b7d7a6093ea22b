"""What the stand-ins for the vendors' services share.

Each replaces a network client, or answers its HTTP requests, so the real plugin and SDK build every
job and read every result. ``jobs`` lists the circuits and the shots of each job that ran.
``faults`` maps the number of a submission, from 1, to what goes wrong with it, such as ``"failed"``
or ``"empty"``.
"""

import numpy as np


class Rejected(Exception):
    """The service does not accept the job."""


def require(condition, reason):
    if not condition:
        raise Rejected(reason)


class Service:
    def __init__(self, faults=None):
        self.jobs, self.submitted, self.faults = [], 0, faults or {}
        self.two_qubit_gates = 0
        self.random = np.random.default_rng(0)

    def accept(self, circuits, shots):
        """Bill a job of so many shots in all, unless it fails. Returns its fault, if any."""
        self.submitted += 1
        if (fault := self.faults.get(self.submitted)) != "failed":
            self.jobs.append((circuits, shots))
        return fault

    @property
    def billed(self):
        """Circuits, shots and jobs."""
        return sum(job[0] for job in self.jobs), sum(job[1] for job in self.jobs), len(self.jobs)
