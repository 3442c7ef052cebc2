"""Pickling components so that a worker can load them without the user's source files."""

import pickle
import threading
from typing import Any

import cloudpickle

from mse.errors import InputError
from mse.runs.fingerprint import users_modules

# cloudpickle has one list of modules for all threads.
_PACKING = threading.Lock()


def packed(part: Any, name: str) -> bytes:
    """`part` with the code of classes that come from a script, a notebook or a loose module."""
    own = users_modules(part)
    with _PACKING:
        already = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in own if module.__name__ not in already]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(part)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"{name} cannot be sent to a worker: {error}") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
