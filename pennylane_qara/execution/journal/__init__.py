"""The journal: its SQLite file, and the rules for which stored readouts a call may reuse."""

from .file import Row as Row  # Released pickles look for it here.
