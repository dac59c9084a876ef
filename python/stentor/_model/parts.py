"""Nested dataclasses to a model file's JSON header and named tensors, and back."""

import dataclasses
import functools
import json
import types
import typing
from typing import Any, TypeVar

import numpy as np

from stentor._types import Floats, Tensor

T = TypeVar("T")
ADDED_LATER = types.MappingProxyType({"added_later": True})
"""The metadata of a field that earlier files lack. It is left out while it has its default, so that
they save to the same bytes."""

_RANGES, _LEAST_ROWS = ".ranges", 32
_hints = functools.cache(typing.get_type_hints)


def pack(root: object) -> tuple[str, dict[str, Tensor]]:
    """An array leaves the header, and becomes the tensor named by its path: bytes, or float32.

    The large matrices of the fields that `root.eight_bit` names are quantised.
    """
    tensors: dict[str, Tensor] = {}

    def visit(value: Any, path: str) -> object:
        if dataclasses.is_dataclass(value):
            fields = {
                field.name: getattr(value, field.name)
                for field in dataclasses.fields(value)
                if not _is_left_out(field, getattr(value, field.name))
            }
            for name in [name for name, item in fields.items() if isinstance(item, np.ndarray)]:
                dtype: type = np.uint8 if fields[name].dtype == np.uint8 else np.float32
                tensors[path + name] = np.require(fields.pop(name), dtype, ["C", "A"])
            return {name: visit(item, f"{path}{name}.") for name, item in fields.items()}
        if isinstance(value, list) and value and dataclasses.is_dataclass(value[0]):
            return [visit(item, f"{path}{index}.") for index, item in enumerate(value)]
        return value

    header, fields = json.dumps(visit(root, "")), getattr(root, "eight_bit", ())
    for name, tensor in [*tensors.items()]:
        if name.partition(".")[0] in fields and tensor.ndim == 2 and len(tensor) >= _LEAST_ROWS:
            tensors[name], tensors[name + _RANGES] = _quantised(np.asarray(tensor, np.float32))
    return header, tensors


def _quantised(matrix: Floats) -> tuple[Tensor, Floats]:
    """Each column in 256 equal steps, and the least and greatest value of each."""
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    shares = (matrix - low) / np.where(high > low, high - low, 1)
    return np.rint(255 * shares).astype(np.uint8), np.stack([low, high])


def _dequantised(codes: Tensor, ranges: Tensor) -> Floats:
    """The ends come back exactly, so quantising again changes nothing."""
    shares = codes / np.float32(255)
    return np.asarray(ranges[0] * (1 - shares) + ranges[1] * shares, np.float32)


def _is_left_out(field: dataclasses.Field[Any], value: object) -> bool:
    if field.metadata != ADDED_LATER or isinstance(value, np.ndarray):
        return False
    factory = field.default_factory
    return bool(value == (field.default if factory is dataclasses.MISSING else factory()))


def unpack(kind: type[T], header: str, tensors: dict[str, Tensor]) -> T:
    """Fields that the header lacks take their defaults."""

    def visit(hint: Any, value: Any, path: str) -> Any:
        if value is None:
            return None
        if typing.get_origin(hint) in (types.UnionType, typing.Union):
            return visit(typing.get_args(hint)[0], value, path)
        if typing.get_origin(hint) is list:
            (item_hint,) = typing.get_args(hint)
            if not dataclasses.is_dataclass(item_hint):
                return value
            return [visit(item_hint, item, f"{path}{index}.") for index, item in enumerate(value)]
        if not (isinstance(hint, type) and dataclasses.is_dataclass(hint)):
            return value
        fields: dict[str, Any] = {}
        for name, field_hint in _hints(hint).items():
            if path + name + _RANGES in tensors:
                fields[name] = _dequantised(tensors[path + name], tensors[path + name + _RANGES])
            elif path + name in tensors:
                fields[name] = tensors[path + name]
            elif name in value:
                fields[name] = visit(field_hint, value[name], f"{path}{name}.")
        return hint(**fields)

    return typing.cast(T, visit(kind, json.loads(header), ""))
