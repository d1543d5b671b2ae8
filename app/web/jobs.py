"""Work that takes longer than a request should: one job at a time, in a thread."""

import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

from siaga.api.whatif.draft import Draft
from siaga.models.errors import InputError


class StoppedError(Exception):
    pass


class Job:
    """`work` is given the job, so that it can tell of its progress and see whether to go on."""

    def __init__(self, kind: str, draft: Draft, work: Callable[["Job"], dict[str, Any]]) -> None:
        self.kind, self.draft = kind, draft
        self.progress: Callable[[], tuple[str, float | None]] = lambda: ("", None)  # words, and the share done
        self.on_stop: Callable[[], None] = lambda: None
        self.outcome: dict[str, Any] | None = None
        self._stopping, self._started = False, time.monotonic()
        self._thread = threading.Thread(target=self._run, args=[work], daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _run(self, work: Callable[["Job"], dict[str, Any]]) -> None:
        try:
            self.outcome = {"result": work(self)}
        except StoppedError:
            self.outcome = {"error": "Stopped."}
        except (InputError, OSError) as error:
            self.outcome = {"error": str(error)}
        except Exception as error:  # another package's solver can raise anything, and the page must hear of it
            traceback.print_exc()
            self.outcome = {"error": f"It failed: {error!r}"}

    def go_on(self) -> None:
        if self._stopping:
            raise StoppedError

    def stop(self, wait: float = 0) -> None:
        self._stopping = True
        self.on_stop()
        self._thread.join(wait)

    @property
    def running(self) -> bool:
        return self.outcome is None

    def to_json(self) -> dict[str, Any]:
        if (outcome := self.outcome) is not None:
            return {"kind": self.kind, "running": False} | outcome
        words, share = self.progress()
        about = {"words": "Stopping" if self._stopping else words, "share": share}
        return {"kind": self.kind, "running": True, "seconds": time.monotonic() - self._started} | about
