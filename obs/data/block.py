"""A block: a slice in time of one product of one instrument."""

import json
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from obs.data.provenance import Definition, Source, unite
from obs.data.times import TICK, TIME
from obs.data.variables import Attributes, describe
from obs.errors import ObsError
from obs.physics.arrays import Array

if TYPE_CHECKING:
    import xarray

# The fields by which a stored block says what it is, besides its `stages`.
LABELS = ("product", "settings", "attrs", "site", "instrument", "model", "simulated")


# The `attrs` that tell instruments and channels apart. Blocks that differ in one are never joined.
IDENTITY_ATTRS = ("serial_number", "station", "channel")


@dataclass(frozen=True, eq=False)
class Variable:
    """An array with named dimensions and CF attributes. `time`, if there, is the first dimension."""

    dims: tuple[str, ...]
    data: Array
    attrs: Attributes = field(default_factory=dict)

    @property
    def in_time(self) -> bool:
        """Whether it has a value per record."""
        return self.dims[:1] == ("time",)

    def holding(self, data: Array) -> "Variable":
        """The same variable with other values."""
        return Variable(self.dims, data, self.attrs)


Value = Variable | tuple[tuple[str, ...], Array] | Array | np.generic | float


@dataclass(frozen=True, eq=False)
class Block:
    """Records of one product, with where they came from. Blocks and their arrays are never changed in place.

    `settings` are what records must share to be joined (pulses per ray, a similarity set).
    `attrs` only describe, apart from `IDENTITY_ATTRS`. Both hold JSON values.
    """

    product: str
    variables: Mapping[str, Variable]
    settings: Attributes = field(default_factory=dict)
    attrs: Attributes = field(default_factory=dict)
    site: str = ""
    instrument: str = ""
    model: str = ""
    stages: tuple[str, ...] = ()
    simulated: bool = False
    sources: tuple[Source, ...] = ()
    definition: Definition | None = None
    # What has been done since its files were read, each step as a recipe has it, in JSON.
    steps: tuple[str, ...] = ()
    # Set while data are being measured: the series of their source, each as `instrument/product`.
    # Live blocks are in order within a series, but one series may lag another.
    live: tuple[str, ...] | None = None

    @classmethod
    def new(
        cls, product: str, time: Array, axes: Mapping[str, Array] | None = None, /, **values: Value
    ) -> "Block":
        """A block from arrays named in the variable table.

        An array of n dimensions lies on `time` and the first n - 1 `axes`; give `(dims, array)` otherwise.

        >>> Block.new("tb", time, {"frequency": channels}, tb=tb, elevation=elevation)  # doctest: +SKIP
        """
        coordinates = {"time": np.asarray(time, TIME), **(axes or {})}
        variables = {n: Variable((n,), np.asarray(axis), describe(n)) for n, axis in coordinates.items()}
        return cls(product, variables).assign(**values)

    def derive(
        self, product: str, time: Array, axes: Mapping[str, Array] | None = None, /, **values: Value
    ) -> "Block":
        """A new product of the same origin. On this block's own `time`, it keeps `time_bounds` and `coverage`."""
        if time is self.time:
            values = {**{n: self.variables[n] for n in ("time_bounds", "coverage") if n in self}, **values}
        variables = Block.new(product, time, axes, **values).variables
        return replace(self, product=product, variables=variables, settings={}, attrs=self.identity)

    def assign(self, /, **values: Value) -> "Block":
        """With variables added or replaced. A replaced one keeps its dimensions and attributes."""
        variables = dict(self.variables)
        for name, value in values.items():
            variables[name] = self._variable(name, value)
        _check_shapes(self.product, variables)
        return replace(self, variables=variables)

    def _variable(self, name: str, value: Value) -> Variable:
        if isinstance(value, Variable):
            return value
        if isinstance(value, tuple):
            return Variable(value[0], np.asarray(value[1]), describe(name))
        data = np.asarray(value)
        if name in self and data.ndim == self[name].ndim:
            return self.variables[name].holding(data)
        dims = ("time", "bounds") if name == "time_bounds" else ("time", *self.axes)[: data.ndim]
        return Variable(dims, data, describe(name))

    def annotate(self, name: str, /, **attrs: Any) -> "Block":
        """With more attributes on one variable."""
        variable = self.variables[name]
        return self.assign(**{name: replace(variable, attrs={**variable.attrs, **attrs})})

    def with_settings(self, /, **settings: Any) -> "Block":
        """With more `settings`."""
        return replace(self, settings={**self.settings, **settings})

    def with_attrs(self, /, **attrs: Any) -> "Block":
        """With more `attrs`."""
        if attrs.keys() & IDENTITY_ATTRS:
            return replace(self, attrs={**self.attrs, **attrs})
        return self._alike(attrs={**self.attrs, **attrs})

    def citing(self, sources: Iterable[Source]) -> "Block":
        """With more files in its provenance."""
        return self._alike(sources=unite([self.sources, sources]))

    def _alike(self, **changes: Any) -> "Block":
        """`replace` for changes that leave the layout as it is, which then need not be worked out again."""
        block = object.__new__(Block)
        vars(block).update({**vars(self), **changes})
        for span in ("start", "end") if "variables" in changes else ():
            vars(block).pop(span, None)
        return block

    def drop(self, *names: str) -> "Block":
        """Without the named variables, whether or not it has them."""
        return replace(self, variables={n: v for n, v in self.variables.items() if n not in names})

    def take(self, index: Array | slice, dim: str = "time") -> "Block":
        """The records, or the positions along another dimension, that a mask, indices or slice picks."""
        variables = {
            name: v.holding(v.data[(slice(None),) * v.dims.index(dim) + (index,)]) if dim in v.dims else v
            for name, v in self.variables.items()
        }
        return self._alike(variables=variables) if dim == "time" else replace(self, variables=variables)

    def sorted(self) -> "Block":
        """In time order. Records of equal time keep theirs."""
        return self if self.is_sorted else self.take(np.argsort(self.time, kind="stable"))

    def runs(self, labels: Array) -> Iterator["Block"]:
        """The block cut wherever the label of a record differs from that of the one before."""
        edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(self)]
        for first, last in pairwise(edges):
            yield self if last - first == len(self) else self.take(slice(first, last))

    def __getitem__(self, name: str) -> Array:
        return self.variables[name].data

    def get(self, name: str) -> Array | None:
        """A variable's values, or None."""
        return self.variables[name].data if name in self.variables else None

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<Block {self.product}: {len(self)} records of {', '.join(self.variables)}>"

    @property
    def time(self) -> Array:
        """The time stamp of each record."""
        return self["time"]

    @property
    def moments(self) -> Array:
        """The instant by which each record belongs to a period: just inside its interval, if it has one.

        So the average stamped at midnight belongs to the day that it ends.
        """
        if "time_bounds" not in self:
            return self.time
        return np.where(self["time_bounds"][:, 0] < self.time, self.time - TICK, self.time)

    @cached_property
    def start(self) -> np.datetime64:
        """The earliest time stamp."""
        return np.datetime64(self.time.view(np.int64).min().item(), "us")

    @cached_property
    def end(self) -> np.datetime64:
        """The latest time stamp."""
        return np.datetime64(self.time.view(np.int64).max().item(), "us")

    @property
    def is_sorted(self) -> bool:
        """Whether time never goes back."""
        ticks = self.time.view(np.int64)
        return bool((ticks[1:] >= ticks[:-1]).all())

    @property
    def axes(self) -> tuple[str, ...]:
        """The coordinates other than time."""
        return tuple(name for name, v in self.variables.items() if v.dims == (name,) and name != "time")

    @property
    def nbytes(self) -> int:
        """The size of the arrays."""
        return sum(variable.data.nbytes for variable in self.variables.values())

    @property
    def identity(self) -> dict[str, str]:
        """Which instrument and channel the records are from, as far as their file says."""
        return {
            name: str(self.attrs[name]) for name in IDENTITY_ATTRS if self.attrs.get(name) not in (None, "")
        }

    def is_of_another(self, other: "Block") -> bool:
        """Whether two blocks of one instrument of the site state different identities."""
        own = self.identity
        return self.instrument == other.instrument and any(
            own.get(key, value) != value for key, value in other.identity.items()
        )

    @cached_property
    def traits(self) -> dict[str, Hashable]:
        """Everything, by name, that two blocks must share to be joined."""
        traits: dict[str, Hashable] = {name: getattr(self, name) for name in _IDENTITY}
        if self.product != "sounding":  # each level names its station, so many stations can share a file
            traits |= self.identity
        for name, value in self.settings.items():
            traits[f"setting {name}"] = _SORTED_JSON.encode(value)
        for name, v in self.variables.items():
            form = (v.dims, v.data.dtype.kind, v.attrs.get("units"), v.attrs.get("flag_meanings"))
            traits[f"variable {name}"] = (*form, v.data.shape[1:] if v.in_time else v.data.tobytes())
        return traits

    @cached_property
    def layout(self) -> Hashable:
        """Equal for blocks that can be joined. Blocks of one layout make a series."""
        return frozenset(self.traits.items())

    @property
    def description(self) -> dict[str, Any]:
        """What a netCDF file needs besides the arrays to give the block back, also after other programs."""
        kinds = {name: v.data.dtype for name, v in self.variables.items()}
        return {name: getattr(self, name) for name in LABELS} | {
            "stages": list(self.stages),
            "variables": {name: [] for name in kinds},
            "times": [name for name, dtype in kinds.items() if dtype.kind == "M"],
            "forms": {
                name: [
                    v.dims,
                    kinds[name].kind if kinds[name].kind in "MU" else kinds[name].name,
                    v.attrs.get("units"),
                ]
                for name, v in self.variables.items()
            },
        }

    def to_xarray(self) -> "xarray.Dataset":
        """The block as an xarray dataset that shares its memory."""
        try:
            import xarray
        except ImportError:
            raise ObsError("to_xarray needs xarray: pip install xarray") from None
        variables = {name: (v.dims, v.data, dict(v.attrs)) for name, v in self.variables.items()}
        identity = {"product": self.product, "site": self.site, "instrument": self.instrument}
        attrs = {**identity, **self.settings, **self.attrs, "obs_block": self.description}
        return xarray.Dataset(variables, attrs={name: _attribute(value) for name, value in attrs.items()})


def _attribute(value: Any) -> Any:
    """The value itself if netCDF can hold it as an attribute, or else as JSON."""
    items = value if isinstance(value, list | tuple) else [value]
    is_plain = all(isinstance(each, str | int | float) and not isinstance(each, bool) for each in items)
    return value if is_plain else json.dumps(value)


_SORTED_JSON = json.JSONEncoder(sort_keys=True)
_IDENTITY = ("product", "site", "instrument", "stages", "simulated")


def _check_shapes(product: str, variables: Mapping[str, Variable]) -> None:
    sizes: dict[str, int] = {}
    for name, v in variables.items():
        shape = v.data.shape
        fits = len(v.dims) == len(shape) and "time" not in v.dims[1:]
        if not fits or tuple(map(sizes.setdefault, v.dims, shape)) != shape:
            raise ValueError(
                f"{product}: {name}{v.dims} has shape {v.data.shape}, which does not fit {sizes}"
            )


def differences(a: Block, b: Block) -> str:
    """In words, what keeps two blocks from being joined."""
    names = sorted(name for name in a.traits | b.traits if a.traits.get(name) != b.traits.get(name))
    axes = [name for name in names if name.removeprefix("variable ") in a.axes]
    return ", ".join(name.split()[-1] for name in axes or names)


def join(blocks: Iterable[Block]) -> Block:
    """Blocks of one layout as one, in the order given. Of the `attrs`, those on which all agree are kept."""
    parts: Sequence[Block] = list(blocks)
    if not parts:
        raise ObsError("there are no blocks to join")
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts:
        if part.layout != first.layout:
            raise ObsError(f"cannot join blocks of {first.product} that differ in {differences(first, part)}")
    variables = {
        name: v.holding(np.concatenate([part[name] for part in parts])) if v.in_time else v
        for name, v in first.variables.items()
    }
    attrs = common_attrs(part.attrs for part in parts)
    return first._alike(variables=variables, attrs=attrs, sources=unite(part.sources for part in parts))


def common_attrs(each: Iterable[Attributes]) -> Attributes:
    """The attributes on which all agree."""
    first, *others = each
    return {name: value for name, value in first.items() if all(o.get(name) == value for o in others)}


def by_layout(blocks: Iterable[Block]) -> list[list[Block]]:
    """The blocks grouped into series."""
    groups: dict[Hashable, list[Block]] = {}
    for block in blocks:
        groups.setdefault(block.layout, []).append(block)
    return list(groups.values())
