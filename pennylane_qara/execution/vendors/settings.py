"""Describing a plugin's settings, for the names under which a journal keeps results.

Stored journals depend on every detail here. Describe anything new in its vendor's module.
"""

from typing import Any

import numpy as np

_SECRETS = ("token", "key", "secret", "password", "credential", "default_shots")


def settings_of(plugin: Any, *attributes: str) -> dict[str, Any]:
    """Describe each of the plugin's ``attributes`` that is set, as JSON values and arrays."""
    settings = {name: described(getattr(plugin, name, None)) for name in attributes}
    return {name: value for name, value in settings.items() if value is not None}


def described(value: Any) -> Any:
    """Turn a setting into JSON values and arrays, without credentials and random ids."""
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, np.ndarray | np.number | complex):
        return np.asarray(value)
    if isinstance(value, type):
        return value.__name__
    if isinstance(value, list | tuple | range):
        return [described(item) for item in value]
    if isinstance(value, dict):
        return {
            str(key): described(item)
            for key, item in value.items()
            # Qiskit gives each error of a noise model a random id.
            if key != "id" and not any(word in str(key).lower() for word in _SECRETS)
        }
    if hasattr(value, "to_dict"):  # A noise model.
        return described(value.to_dict())
    # A back end or a simulator. Only its names and its noise are read, never its client.
    names = [getattr(value, name, None) for name in ("arn", "name")]
    noise = getattr(getattr(value, "options", None), "noise_model", None)
    if type(value).__module__.startswith("cirq."):
        noise = repr(getattr(value, "noise", None))
    known = [name for name in names if isinstance(name, str)] or [type(value).__name__]
    return [*known, described(noise)]
