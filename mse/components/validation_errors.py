"""pydantic's validation errors, in plain words."""

from typing import Any

import pydantic

from mse.errors import quoted, unknown_name

_IN_PLAIN_WORDS = {"tuple_type": "a list", "list_type": "a list", "dict_type": "a table by name"}


def explained(error: pydantic.ValidationError, owner: type[pydantic.BaseModel]) -> str:
    """One sentence for the most specific of the errors."""
    problems = error.errors()
    # A misspelt name also leaves a parameter missing; the misspelling is the cause.
    problem = min(
        problems, key=lambda p: (p["type"] != "extra_forbidden", p["type"] != "value_error")
    )
    kind, location = problem["type"], problem["loc"]
    if kind == "extra_forbidden":
        return str(unknown_name("parameter", location[-1], owner.model_fields))
    if kind == "missing" and len(location) == 1:
        return f"the parameter {location[0]!r} is required"
    # pydantic names each alternative of a union in the location; only the user's own keys count.
    place = ".".join(str(part) for part in location if not _names_a_type(part))
    if kind == "value_error":
        cause = str(problem["ctx"]["error"])
    elif kind == "missing":
        cause = "is missing"
    elif kind == "too_short" and not problem["input"]:
        cause = "is empty"
    elif kind == "too_long":
        most, given = problem["ctx"]["max_length"], len(problem["input"])
        cause = f"should have at most {most} items, not {given}"
        if most == 2:
            cause += "; a range is only its first and last"
    else:
        wanted = [
            _wanted(p)
            for p in problems
            if p["loc"][:1] == location[:1] and p["input"] is problem["input"]
        ]
        given = problem["input"]
        shown = quoted(given) if isinstance(given, str | int | float) else type(given).__name__
        cause = f"{' or '.join(dict.fromkeys(wanted))}, not {shown}".replace(" or should be", " or")
    return f"{place}: {cause}" if place else cause


def _wanted(problem: Any) -> str:
    if problem["type"] == "model_type":
        return f"should be of the kind {problem['ctx']['class_name']}"
    if problem["type"] in _IN_PLAIN_WORDS:
        return f"should be {_IN_PLAIN_WORDS[problem['type']]}"
    message: str = problem["msg"].removeprefix("Input ").partition(", unable to")[0]
    return message[0].lower() + message[1:]


def _names_a_type(part: object) -> bool:
    simple = {"int", "float", "str", "bool", "none", "callable", "constrained-int"}
    simple |= {"constrained-float", "Procedure", "ObservationModel"}
    return isinstance(part, str) and (part in simple or "[" in part)
