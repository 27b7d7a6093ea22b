"""The file of results, and which of them a call may reuse."""

from .file import Row as Row  # Released pickles look for it here.
