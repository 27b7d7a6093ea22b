"""Making PennyLane's noise transforms expand our templates into gates, as they do its own.

``qml.add_noise`` and ``qml.noise.insert`` expand an operation only if ``qml.templates`` has an
attribute of its name, and they offer no other hook. So that module answers to our names too.
"""

import re

import pennylane as qml

# What controls, adjoints and powers add to an operation's name, as in C(Adjoint(Rn))**2.
_WRAPPERS = re.compile(r"(?:C|Adjoint)\(|(?:\)|\*\*).*")
_TEMPLATES: dict[str, type] = {}
_earlier_lookup = vars(qml.templates).get("__getattr__")


def expand_under_noise(template: type) -> None:
    """Have noise reach the gates of ``template``, also under controls, powers and adjoints."""
    _TEMPLATES[template.__name__] = template


def _lookup(name: str) -> type:
    if template := _TEMPLATES.get(_WRAPPERS.sub("", name)):
        return template
    if _earlier_lookup:
        return _earlier_lookup(name)
    raise AttributeError(f"module {qml.templates.__name__!r} has no attribute {name!r}")


qml.templates.__getattr__ = _lookup
