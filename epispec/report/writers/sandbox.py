"""Where an author's template runs: in Jinja's sandbox, in a process of its own with limits on its time and memory.

Filters, methods, operators and loops can each make much of little, in more ways than could be listed and checked.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Mapping, Sized
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import DictLoader, StrictUndefined
from jinja2.exceptions import SecurityError
from jinja2.runtime import Context
from jinja2.sandbox import ImmutableSandboxedEnvironment

from epispec import limits
from epispec.common.shipped import shipped

# A larger report is allowed more: so many times the bytes of the page, the results and the template.
_TEXT_PER_BYTE, _MEMORY_PER_BYTE, _SECONDS_PER_BYTE = 4, 20, 1e-6
# The limit on time is in seconds of the processor. This many by the clock end a process that has no such limit.
_CLOCK_PER_SECOND = 12


class TemplateFailed(Exception):
    def __init__(self, reason: str, line: int = 1) -> None:
        super().__init__(reason)
        self.line = line


class _OverLimit(SecurityError):
    """Its message is the whole reason."""


class _Allowance(NamedTuple):
    characters: int
    memory: int
    seconds: int

    @classmethod
    def for_input(cls, size: int) -> "_Allowance":
        return cls(
            limits.TEMPLATE_CHARACTERS + _TEXT_PER_BYTE * size,
            limits.TEMPLATE_MEMORY + _MEMORY_PER_BYTE * size,
            limits.TEMPLATE_SECONDS + int(_SECONDS_PER_BYTE * size),
        )

    @property
    def too_slow(self) -> str:
        return f"it takes too long: the limit is {self.seconds:,} seconds"


def _size(operand: Any) -> Any:
    return len(operand) if isinstance(operand, Sized) else abs(operand)


def _too_large(operator: str, limit: str) -> _OverLimit:
    return _OverLimit(f"the result of {operator} would be too large: the limit is {limit}")


class _Sandbox(ImmutableSandboxedEnvironment):
    """Refuses the two shortest ways to fill the memory, before they are tried."""

    intercepted_binops = frozenset(["*", "**"])

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        if operator == "**" and (_size(right) > 100 or _size(left) > 1e100):
            raise _too_large(operator, "a power of 100")
        repeats = isinstance(left, Sized) or isinstance(right, Sized)
        if operator == "*" and repeats and _size(left) * _size(right) > limits.TEMPLATE_CHARACTERS:
            raise _too_large(operator, f"{limits.TEMPLATE_CHARACTERS:,} characters")
        return super().call_binop(context, operator, left, right)


def environment() -> ImmutableSandboxedEnvironment:
    # A template can reach these files and no others.
    templates = {path.name: path.read_text("utf-8") for path in shipped("templates").iterdir() if path.is_file()}
    return _Sandbox(
        loader=DictLoader(templates), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def render(template: str, values: Mapping[str, Any]) -> str:
    request = pickle.dumps((str(template), values))
    allowed = _Allowance.for_input(len(request))
    command = [sys.executable, "-P", "-m", __name__, *map(str, allowed)]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    seconds = allowed.seconds * _CLOCK_PER_SECOND
    try:
        done = subprocess.run(command, input=request, capture_output=True, env=variables, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        raise TemplateFailed(allowed.too_slow) from None
    if done.returncode:
        bounds = f"{allowed.seconds:,} seconds and {allowed.memory / 1e6:,.0f} MB"
        raise TemplateFailed(f"it takes too long or is too large: the limits are {bounds}")
    reply = json.loads(done.stdout)
    if "html" not in reply:
        raise TemplateFailed(reply["reason"], reply["line"])
    return str(reply["html"])


def _confine(allowed: _Allowance) -> None:
    if sys.platform == "win32":
        return
    import resource

    def stop(number: int, _: object) -> None:
        raise _OverLimit(allowed.too_slow)

    signal.signal(signal.SIGPROF, stop)
    # It repeats, as Jinja passes over an error in a constant that it works out beforehand.
    signal.setitimer(signal.ITIMER_PROF, allowed.seconds, 0.5)
    # Python takes no signal in the middle of one long step, so the system ends that a little later.
    caps = {resource.RLIMIT_CPU: int(sum(os.times()[:2])) + allowed.seconds + 2, resource.RLIMIT_CORE: 0}
    with suppress(OSError):
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        caps[resource.RLIMIT_AS] = in_use + allowed.memory
    for kind, cap in caps.items():
        if not 0 <= resource.getrlimit(kind)[0] <= cap:
            resource.setrlimit(kind, (cap, cap))


def _joined(pieces: Any, most: int) -> str:
    kept, length = [], 0
    for piece in pieces:
        kept.append(piece)
        if (length := length + len(piece)) > most:
            # Thrown inside the template, it has the line.
            pieces.throw(_OverLimit(f"the page would be too large: the limit is {most:,} characters"))
    return "".join(kept)


def _failure(error: BaseException, allowed: _Allowance) -> dict[str, Any]:
    frames = traceback.walk_tb(error.__traceback__)
    lines = [line for frame, line in frames if frame.f_code.co_filename == "<template>"]
    line = getattr(error, "lineno", None) or next(reversed(lines), None) or 1
    if isinstance(error, MemoryError):
        reason = f"what it makes is too large: the limit is {allowed.memory / 1e6:,.0f} MB"
    elif isinstance(error, _OverLimit):
        reason = str(error)
    else:
        reason = f"{type(error).__name__}: {str(error)[:500]}"
    return {"reason": reason, "line": line}


def _serve(allowed: _Allowance) -> None:
    template, values = pickle.load(sys.stdin.buffer)
    jinja = environment()
    _confine(allowed)
    try:
        reply = {"html": _joined(jinja.from_string(template).generate(values), allowed.characters)}
    except Exception as error:  # A template's expressions can raise anything.
        reply = _failure(error, allowed)
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, 0)
    json.dump(reply, sys.stdout)


if __name__ == "__main__":
    _serve(_Allowance(*map(int, sys.argv[1:])))
