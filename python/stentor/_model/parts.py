"""Nested dataclasses to a model file's JSON header and named tensors, and back."""

import dataclasses
import functools
import json
import types
import typing
from typing import Any, TypeVar

import numpy as np

from stentor._types import Tensor

T = TypeVar("T")
ADDED_LATER = types.MappingProxyType({"added_later": True})
"""The metadata of a field that earlier files lack. It is left out while it has its default, so that
they save to the same bytes."""

_hints = functools.cache(typing.get_type_hints)


def pack(root: object) -> tuple[str, dict[str, Tensor]]:
    """An array leaves the header, and becomes the tensor named by its path: bytes, or float32."""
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
                tensors[path + name] = np.ascontiguousarray(fields.pop(name), dtype)
            return {name: visit(item, f"{path}{name}.") for name, item in fields.items()}
        if isinstance(value, list) and value and dataclasses.is_dataclass(value[0]):
            return [visit(item, f"{path}{index}.") for index, item in enumerate(value)]
        return value

    return json.dumps(visit(root, "")), tensors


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
        fields = {}
        for name, field_hint in _hints(hint).items():
            if path + name in tensors:
                fields[name] = tensors[path + name]
            elif name in value:
                fields[name] = visit(field_hint, value[name], f"{path}{name}.")
        return hint(**fields)

    return typing.cast(T, visit(kind, json.loads(header), ""))
