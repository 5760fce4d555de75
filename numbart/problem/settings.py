"""The tables that steer a run and leave its physics alone: time, solver and output."""

from __future__ import annotations

import math
from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema, model_validator

from numbart.mistakes import hint, shown
from numbart.text.zones import as_date
from numbart.values.numbers import array, is_number, number
from numbart.values.table import Table

MOST_OUTPUT_TIMES = 1_000_000
MOST_STEPS = 10**10
DEEPEST_ANDERSON = 100
LINEAR_SOLVERS = ("auto", "amg", "direct", "pyamg")


def _moment(value: Any) -> float | datetime:
    if is_number(value):
        return number(value)
    if (date := as_date(value)) is None:
        raise ValueError(f"must be a number, or a date such as 2024-01-31, not {shown(value)}")
    return date


def _moments(value: Any) -> tuple[float | datetime, ...]:
    if hasattr(value, "__array__") and np.ndim(value) == 1 and np.asarray(value).dtype.kind in "MO":
        value = tuple(value)
    if is_number(value) or as_date(value) is not None:
        value = (value,)
    if isinstance(value, tuple) and (not value or not all(map(is_number, value))):
        return tuple(map(_moment, value))
    return tuple(array(value).tolist())


# JSON has no type for TOML's dates, which reach a schema as text or as none of its types.
_MOMENT = {"not": {"type": ["boolean", "array", "object"]}, "pattern": "^[0-9]{4}-[0-9]{2}-[0-9]{2}"}
# A date stays one only until its problem is built.
Moment = Annotated[float, PlainValidator(_moment), WithJsonSchema(_MOMENT)]
Moments = Annotated[
    tuple[float, ...],
    PlainValidator(_moments),
    WithJsonSchema({"anyOf": [_MOMENT, {"type": "array", "items": _MOMENT}]}),
]


class Time(Table):
    """The run's span and its steps. An output time or a jump in a series cuts the step that it falls in."""

    model_config = ConfigDict(json_schema_extra={"required": []})

    end: Moment
    """The end, as a time (T) or a date. With `steady` it may be left out, and the run lasts one unit of time."""
    start: Moment = 0.0
    """The start, as a time (T) or a date. A date is then time 0, and in a `Problem` all times are numbers."""
    step: float | None = Field(default=None, gt=0)
    """Fixed steps: step n ends at `start + n*step`, and one that does not converge is an error. Without it, steps
    adapt.
    """
    tolerance: float | None = Field(default=None, gt=0, lt=1)
    """For adaptive steps, a step's error relative to each field's range. Without it 2 · 10⁻⁴ for water and 5 · 10⁻⁵ for
    solutes.
    """
    max_step: float | None = Field(default=None, gt=0)
    """For adaptive steps, the longest (T)."""
    order: int | None = Field(default=None, ge=1, le=2)
    """The order in time. Without it 2 for adaptive steps, and 1 with `step`, a published scheme or a lagged flux."""
    steady: bool = False
    """Solve for the steady flow. `[initial]` is then a guess, and may be left out."""

    def __init__(self, /, **keys: Any) -> None:
        if keys.get("steady") is not True or "end" in keys:
            super().__init__(**keys)
            return
        super().__init__(**keys, end=number(keys["start"]) + 1 if is_number(keys.get("start")) else 1.0)
        self.model_fields_set.discard("end")

    def as_written(self) -> Self:
        written = super().as_written()
        return type(self)(**written.given()) if written is not self and "end" not in written.given() else written

    @property
    def _has_dates(self) -> bool:
        return isinstance(self.start, datetime) or isinstance(self.end, datetime)

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if isinstance(self.start, datetime) and isinstance(self.end, datetime):
            if (self.start.tzinfo is None) == (self.end.tzinfo is None) and self.end <= self.start:
                raise ValueError(f"end = {self.end} must come after start = {self.start}")
        elif not self._has_dates and not 0 < self.end - self.start < math.inf:
            raise ValueError(f"end = {self.end:.12g} must come after start = {self.start:.12g}")
        return self

    @model_validator(mode="after")
    def _is_fixed_or_adaptive(self) -> Self:
        if self.step is not None and (self.tolerance is not None or self.max_step is not None):
            raise ValueError("tolerance and max_step steer adaptive steps, and step fixes them; give one kind")
        return self

    @model_validator(mode="after")
    def _can_be_counted_out(self) -> Self:
        if self._has_dates:
            return self
        step = self.step or self.max_step or math.inf
        if self.end - self.start > MOST_STEPS * step or step < 100 * math.ulp(max(abs(self.start), abs(self.end))):
            raise ValueError(f"steps of {step:g} are too short ever to reach {self.end:g}; check the unit of time")
        return self


class Stabilisation(Table):
    """The L-scheme's constants. Those left out are derived from the soil."""

    head: float | None = Field(default=None, ge=0)
    """L_head, on the change of head in the flow equation."""
    theta: float | None = Field(default=None, ge=0)
    """L_theta, on the change of θ in the flow equation."""
    capillary: float | None = Field(default=None, ge=0)
    """L_capillary, on the change of θ in the capillary law."""
    solute: float | None = Field(default=None, ge=0)
    """L_solute, on the change of concentration."""


def _l_iterations(value: Any) -> Any:
    if not ((type(value) is int and value >= 0) or (isinstance(value, str) and value == "adaptive")):
        raise ValueError(f'must be a whole number of at least 0, or "adaptive", not {shown(value)}')
    return value


def _linear(value: Any) -> Any:
    if isinstance(value, str) and value not in LINEAR_SOLVERS:
        raise ValueError(f"there is no solver {shown(value)}; {hint(value, LINEAR_SOLVERS)}")
    # A SciPy LinearOperator can be called too, but with a vector.
    if not isinstance(value, str) and (not callable(value) or hasattr(value, "matvec")):
        function = "from Python a function that takes a matrix and returns its preconditioner"
        raise ValueError(f"must be one of {', '.join(LINEAR_SOLVERS)}, or {function}, not {shown(value)}")
    return value


class Solver(Table):
    """How each step is solved. The defaults are meant to need no tuning."""

    linearization: Literal["auto", "newton", "l-scheme", "mixed"] = "auto"
    """The nonlinear iteration: Newton's method with safeguards, or one of the published schemes."""
    coupling: Literal["auto", "monolithic", "splitting"] = "auto"
    """Whether flow and transport are solved as one system or in turns."""
    transport_flux: Literal["current", "lagged"] = "current"
    """`lagged` carries solutes with the previous step's flux."""
    tolerance: float | None = Field(default=None, gt=0)
    """Where the nonlinear iteration stops. Without it, 10⁻⁶."""
    max_iterations: int | None = Field(default=None, ge=1)
    """The most iterations of a step. Without it, the scheme chooses."""
    l: Annotated[Stabilisation, BeforeValidator(Stabilisation.of)] = Field(
        default_factory=Stabilisation.model_construct
    )
    """The L-scheme's constants."""
    l_iterations: Annotated[
        int | Literal["adaptive"],
        PlainValidator(_l_iterations),
        WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 0}, {"const": "adaptive"}]}),
    ] = 5
    """The L-scheme's iterations before `mixed` turns to Newton. With `adaptive` it decides for itself, and may turn
    back.
    """
    anderson: int = Field(default=0, ge=0, le=DEEPEST_ANDERSON)
    """The depth of Anderson acceleration for the L-scheme's iterations, in `l-scheme` or `mixed`."""
    linear: Annotated[
        Literal["auto", "amg", "direct", "pyamg"] | Callable[[Any], Any],
        PlainValidator(_linear),
        WithJsonSchema({"enum": list(LINEAR_SOLVERS)}),
    ] = "auto"
    """The linear solver. From Python it may also be a function that takes a matrix and returns its preconditioner."""
    threads: int | None = Field(default=None, ge=1, le=1024)
    """How many threads to use. Without it, the solver chooses."""

    @model_validator(mode="after")
    def _has_an_l_scheme_to_accelerate(self) -> Self:
        if self.anderson and self.linearization not in ("l-scheme", "mixed"):
            raise ValueError(
                f'anderson accelerates the L-scheme, and linearization is "{self.linearization}"; '
                'set linearization = "l-scheme" or "mixed", or leave anderson out'
            )
        if self.anderson and self.linearization == "mixed" and self.l_iterations == 0:
            raise ValueError(
                "anderson accelerates the L-scheme, and l_iterations is 0; raise it, or leave anderson out"
            )
        return self

    @model_validator(mode="after")
    def _has_schemes_to_switch(self) -> Self:
        if self.l_iterations == "adaptive" and self.linearization != "mixed":
            raise ValueError(
                f'l_iterations = "adaptive" steers the mixed scheme, and linearization is "{self.linearization}"; '
                'set linearization = "mixed", or leave l_iterations out'
            )
        return self


class Output(Table):
    """When fields are saved. The start and the last time reached always are."""

    times: Moments | None = None
    """The other times or dates to save. Those past the end wait for a resumed run."""
    every: float | None = Field(default=None, gt=0)
    """Or save at `start + k*every`, up to 1,000,000 times."""
    checkpoint_seconds: float = Field(default=300.0, ge=0)
    """The wall time between checkpoints; 0 for every step."""

    @model_validator(mode="after")
    def _has_one_schedule(self) -> Self:
        if self.times is not None and self.every is not None:
            raise ValueError("give times or every, not both")
        return self


def output_times(output: Output, time: Time) -> np.ndarray:
    """The times to save after the start, ending with the end. Two that differ by round-off count as one."""
    span = time.end - time.start
    if output.every is not None and span > MOST_OUTPUT_TIMES * output.every:
        raise ValueError(f"every = {output.every:g} asks for more than {MOST_OUTPUT_TIMES:,} saved times; raise it")
    if output.every is not None:
        times = time.start + output.every * np.arange(1, int(span / output.every) + 1)
    else:
        times = np.unique(np.array(output.times or (), dtype=np.float64))
    if times.size and times[0] < time.start:
        raise ValueError(f"times holds {times[0]:g}, before the start at {time.start:g}; leave it out")
    times = times[times < time.end - 1e-12 * max(span, abs(time.end))]
    times = np.append(times[np.diff(times, prepend=time.start) > 1e-13 * np.abs(times)], time.end)
    times.flags.writeable = False
    return times
