"""The navigator's dealings with the planner."""

import math
from collections.abc import Callable
from dataclasses import replace

from fitl_core.errands import Answer, Request, Verdict

REPEAT = 1.0
"""Seconds between repeats of a request. They reach a planner that starts late, and their answers show that it lives."""


class Planning:
    """One request at a time, repeated until the planner has had its last word on it."""

    def __init__(self, name: str, send: Callable[[Request], None]) -> None:
        self._name, self._send = name, send
        self._count = 0
        self.request: Request | None = None
        self.answer: Answer | None = None
        self.silence = 0.0
        """Seconds since the planner last answered the open request."""
        self._unrepeated = math.inf

    @property
    def ticket(self) -> str:
        return self.request.ticket if self.request else ""

    @property
    def verdict(self) -> Verdict | None:
        """None while nothing is asked."""
        return None if self.request is None else self.answer.verdict if self.answer else Verdict.PLANNING

    def ask(self, request: Request) -> None:
        """The request gets its ticket here."""
        self._count += 1
        self.request, self.answer = replace(request, ticket=f"{self._name}-{self._count}"), None
        self.silence = self._unrepeated = 0.0
        self._send(self.request)

    def drop(self) -> None:
        self.request = self.answer = None

    def on_answer(self, answer: Answer) -> None:
        if answer.ticket == self.ticket and self.verdict is Verdict.PLANNING:
            self.answer, self.silence = answer, 0.0

    def step(self, dt: float) -> None:
        if self.request and self.verdict is Verdict.PLANNING:
            self.silence += dt
            self._unrepeated += dt
            if self._unrepeated >= REPEAT:
                self._unrepeated = 0.0
                self._send(self.request)
