"""The server's socket and its life."""

import secrets
import socket

import uvicorn

from siaga.api.whatif.session import WhatIf
from siaga.models.errors import Place
from siaga.web.guard import LOOPBACK, Guard
from siaga.web.routes import Page

STOP_SECONDS = 3


class Server:
    """Listening from the moment that it is made, so that `address` may be opened at once. Port 0 takes a free one."""

    def __init__(self, whatif: WhatIf, port: int = 0) -> None:
        self._page = Page(whatif)
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            problem = f"{port} cannot be used ({error.strerror}). Give another, or leave it out."
            raise Place(flag="--port").error(problem) from None
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://{LOOPBACK}:{port}/?token={token}"
        config = uvicorn.Config(
            Guard(self._page.app(), token, port),
            log_config=None,  # a log of requests would hold the token
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=STOP_SECONDS,
        )
        self._uvicorn = uvicorn.Server(config)

    def run(self) -> None:
        """Until Ctrl-C, or `stop`."""
        try:
            self._uvicorn.run([self._socket])
        finally:
            self._socket.close()
            if self._page.job:
                self._page.job.stop(STOP_SECONDS)

    def stop(self) -> None:
        self._uvicorn.should_exit = True
