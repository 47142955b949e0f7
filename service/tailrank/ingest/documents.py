"""From bytes to a JSON value, within the limits, and without losing a repeated key."""

import codecs
import json
from itertools import chain
from typing import Any

import numpy as np
import orjson

from tailrank.core.errors import TailrankError, shown
from tailrank.refusals import TooLarge
from tailrank.settings import Limits

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}:'))
_DEPTH_STEP = np.zeros(256, dtype=np.int8)
_DEPTH_STEP[list(b"[{")], _DEPTH_STEP[list(b"]}")] = 1, -1
_BLOCK = 2**20
_STRUCTURE = (b'"', b"[", b"]", b"{", b"}")


def parse_json(body: bytes, limits: Limits) -> Any:
    """The body's JSON value. NaN and 1e999 come through as floats, so that the table's reader can name their rows."""
    body = _as_utf8(body)
    refuse_long_lists(body, limits)
    skeleton = _skeleton(body)
    _check_limits(body, skeleton, limits)
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError:
        return _parse_slowly(body)
    if _count_members(document, skeleton.count(b"{")) != skeleton.count(b":"):
        return _parse_slowly(body)
    return document


def _as_utf8(body: bytes) -> bytes:
    encoding = json.detect_encoding(body)
    if encoding.startswith("utf-8"):
        return body.removeprefix(codecs.BOM_UTF8)
    try:
        return body.decode(encoding).encode()
    except UnicodeError as error:
        raise TailrankError("invalid_json", f"The body is not JSON in UTF-8 or UTF-16: {error}.") from None


def _skeleton(body: bytes) -> bytes:
    """The brackets and colons outside strings."""
    if b"\\" in body:
        body = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = body.translate(None, _NOT_STRUCTURE).replace(b'""', b"")
    if b'"' not in marks:
        return marks
    characters = np.frombuffer(marks, dtype=np.uint8)
    quotes = characters == ord('"')
    return bytes(characters[~(np.logical_xor.accumulate(quotes) | quotes)])


def _check_limits(body: bytes, skeleton: bytes, limits: Limits) -> None:
    """Refuses a body that is too deep or too large, before parsing: a value takes far more memory than its text."""
    containers = skeleton.count(b"{") + skeleton.count(b"[")
    if containers > limits.max_json_depth and _depth(skeleton) > limits.max_json_depth:
        raise TailrankError("too_deep", f"The JSON is nested too deeply; {limits.named('max_json_depth')}.")
    # A row is an object, and may hold a list of samples. The rest is room for the definition.
    if containers > 2 * limits.max_rows + 10_000:
        detail = f"The body holds {containers:,} objects and lists, so too many rows; {limits.named('max_rows')}."
        raise TooLarge("too_many_rows", detail)
    if len(body) > limits.max_values and body.count(b",") >= limits.max_values:
        raise TooLarge("too_many_values", f"The body holds too many values; {limits.named('max_values')}.")


def refuse_long_lists(body: bytes, limits: Limits) -> None:
    """Refuses a list of numbers that is longer than any limit allows.

    Only blocks that lie wholly within one list count, so this never overstates a length.
    """
    longest, length = max(limits.max_rows, limits.max_samples, limits.max_levels), 0
    for start in range(0, len(body) - _BLOCK, _BLOCK):
        if any(body.find(mark, start, start + _BLOCK) >= 0 for mark in _STRUCTURE):
            length = 0
        elif (length := length + body.count(b",", start, start + _BLOCK)) > longest:
            detail = (
                f"A list in the body has more than {length:,} values, so too many rows; {limits.named('max_rows')}."
            )
            raise TooLarge("too_many_rows", detail)


def _depth(skeleton: bytes) -> int:
    deepest = depth = 0
    for start in range(0, len(skeleton), _BLOCK):
        depths = depth + np.cumsum(_DEPTH_STEP[np.frombuffer(skeleton[start : start + _BLOCK], dtype=np.uint8)])
        deepest, depth = max(deepest, int(depths.max())), int(depths[-1])
    return deepest


def _count_members(document: Any, objects: int) -> int:
    """The number of keys in all the objects. It stops at the last one, so that a table's cells are not visited."""
    members, level = 0, [document]
    while level:
        found = [value for value in level if type(value) is dict]
        members += sum(map(len, found))
        objects -= len(found)
        if not objects:
            break
        lists = (value for value in level if type(value) is list)
        level = list(chain.from_iterable(chain(map(dict.values, found), lists)))
    return members


def _parse_slowly(body: bytes) -> Any:
    try:
        return json.loads(body.decode(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        detail = f"The body is not valid JSON: {error.msg}, at line {error.lineno}, column {error.colno}."
    except UnicodeDecodeError as error:
        detail = f"The body is not JSON in UTF-8 or UTF-16: byte {error.start} is invalid."
    except ValueError:
        detail = "The body holds an integer with thousands of digits."
    raise TailrankError("invalid_json", detail if body.strip() else "The body is empty; it must be a JSON object.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise TailrankError("duplicate_key", f"An object in the body has the key {shown(key)} twice.")
        members[key] = value
    return members
