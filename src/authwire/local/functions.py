"""A stand-in for Lambda: it calls a real handler, in execution environments that it reuses."""

import threading
import time
from collections.abc import Callable
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import Any
from uuid import uuid4

from authwire.local import wiring
from authwire.runtime import Runtime


class Context:
    memory_limit_in_mb = 1024
    function_version = "$LATEST"
    client_context: object = None

    def __init__(self, name: str, timeout_seconds: float) -> None:
        self.function_name = name
        self.invoked_function_arn = f"arn:aws:lambda:{wiring.REGION}:{wiring.ACCOUNT}:function:{name}"
        self.aws_request_id = str(uuid4())
        self._deadline = time.monotonic() + timeout_seconds

    def get_remaining_time_in_millis(self) -> int:
        return max(0, int((self._deadline - time.monotonic()) * 1000))


class Function:
    """An environment is a separate copy of the handler's module, and takes one invocation at a time."""

    def __init__(
        self, spec: wiring.FunctionSpec, concurrency: int, on_start: Callable[[Runtime], None] | None = None
    ) -> None:
        self._spec = spec
        self._places = threading.Semaphore(concurrency)
        self._on_start = on_start
        self._idle: list[ModuleType] = []

    def warm(self) -> None:
        """Start one environment now, so that a wrong setting shows at once."""
        self._idle.append(self._start())

    def invoke(self, event: Any, *, seconds: float | None = None) -> Any:
        with self._places:
            try:
                environment = self._idle.pop()
            except IndexError:
                environment = self._start()
            try:
                return environment.handler(event, Context(self._spec.module, seconds or self._spec.timeout_seconds))
            finally:
                self._idle.append(environment)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().runtime.close()

    def _start(self) -> ModuleType:
        spec = find_spec(self._spec.module)
        assert spec and spec.loader
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        if self._on_start:
            self._on_start(module.runtime)
        return module
