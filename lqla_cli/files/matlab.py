"""The numeric variables of a MATLAB file: v4 to v7 by SciPy, and v7.3 by h5py."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NOT_NUMBERS = ("char", "cell", "object", "function", "opaque", "unknown")


@dataclass(frozen=True)
class Variable:
    """An array whose shape is known before it is read."""

    shape: tuple[int, ...]
    read: Callable[[], Array]


def is_hdf5(data: bytes) -> bool:
    return data.startswith(HDF5_MAGIC) or data.startswith(HDF5_MAGIC, 512)


def mat_variables(data: bytes) -> dict[str, Variable]:
    """By name. A field of a structure is `name.field`."""
    if is_hdf5(data):
        import h5py

        return dict(_hdf5(h5py.File(io.BytesIO(data)), "", matlab=data.startswith(b"MATLAB")))
    from scipy.io import loadmat, whosmat

    def read(name: str) -> Any:
        return _dense(loadmat(io.BytesIO(data), variable_names=[name])[name])

    variables: dict[str, Variable] = {}
    for name, shape, kind in whosmat(io.BytesIO(data)):
        if kind == "struct" and shape == (1, 1):
            variables |= dict(_fields(read(name), name))
        elif kind not in (*_NOT_NUMBERS, "struct"):
            variables[name] = Variable(shape, partial(read, name))
    return variables


def _dense(value: Any) -> Array:
    return value.toarray() if hasattr(value, "toarray") else value


def _fields(value: Any, name: str) -> Iterator[tuple[str, Variable]]:
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(value[field].item(), f"{name}.{field}")
    elif value.dtype.kind in "biufc":
        yield name, Variable(value.shape, partial(_dense, value))


def _hdf5(group: Any, prefix: str, matlab: bool) -> Iterator[tuple[str, Variable]]:
    """MATLAB writes each array with its axes reversed. Links to other files are never followed."""
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        node, name = group[key], prefix + key
        if "MATLAB_sparse" in node.attrs:
            shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
            yield name, Variable(shape, partial(_sparse, node, shape))
        elif isinstance(node, h5py.Group):
            yield from _hdf5(node, f"{name}.", matlab)
        elif (
            (node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag"))
            and node.attrs.get("MATLAB_class") not in (b"char", "char")
            and not {"MATLAB_empty", "MATLAB_object_decode"} & set(node.attrs)
        ):
            order = -1 if matlab or "MATLAB_class" in node.attrs else 1
            yield name, Variable(node.shape[::order], partial(_dataset, node, order == -1))


def _dataset(node: Any, reverse: bool = False) -> Array:
    if node.external or node.is_virtual:
        raise LqlaError("the variable's data lies in other files; save it into one")
    values = np.asarray(node[()])
    values = values["real"] + 1j * values["imag"] if values.dtype.names else values
    return values.T if reverse else values


def _sparse(node: Any, shape: tuple[int, int]) -> Array:
    if "data" not in node:
        return np.zeros(shape)
    if max(node["data"].size, node["ir"].size) > shape[0] * shape[1]:
        raise LqlaError("the sparse matrix declares more entries than it has places")
    values, ends = _dataset(node["data"]), _dataset(node["jc"]).astype(np.int64)
    dense, count = np.zeros(shape, values.dtype), ends[-1]
    dense[_dataset(node["ir"])[:count], np.repeat(np.arange(shape[1]), np.diff(ends))] = values[
        :count
    ]
    return dense
