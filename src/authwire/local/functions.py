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

    def expire(self) -> None:
        self._deadline = time.monotonic()


class Function:
    """One Lambda function. Each of its environments is a copy of the handler's module, for one invocation at a time."""

    def __init__(
        self, spec: wiring.FunctionSpec, concurrency: int, on_start: Callable[[Runtime], None] | None = None
    ) -> None:
        self._spec = spec
        self._places = threading.Semaphore(concurrency)
        self._on_start = on_start
        self._idle: list[ModuleType] = []
        self._under_way: set[Context] = set()
        self._closings = 0

    def warm(self) -> None:
        """Start one environment now, so that a wrong setting shows at once."""
        self._idle.append(self._start())

    def invoke(self, event: Any, *, seconds: float | None = None) -> Any:
        with self._places:
            closings = self._closings
            try:
                environment = self._idle.pop()
            except IndexError:
                environment = self._start()
            context = Context(self._spec.module, seconds or self._spec.timeout_seconds)
            self._under_way.add(context)
            if closings != self._closings:
                context.expire()
            try:
                return environment.handler(event, context)
            finally:
                self._under_way.remove(context)
                if closings == self._closings:
                    self._idle.append(environment)
                else:
                    environment.runtime.close()

    def hurry(self) -> None:
        """Tell the invocations under way that their time is up."""
        for context in self._under_way.copy():
            context.expire()

    def close(self) -> None:
        """Drop every environment, without waiting: one that is in use is hurried, and closed when it returns."""
        self._closings += 1
        self.hurry()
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
