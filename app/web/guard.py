"""Who may ask. Any page in the planner's browser can send requests here, and any user of the machine can connect."""

import secrets

from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
MOST_BYTES = 16_384


class Guard:
    """Stands before every route."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    def _refusal(self, request: Request) -> tuple[str, int] | None:
        headers, host = request.headers, request.headers.get("host", "")
        if host not in self._hosts:  # a stranger's name that resolves to this machine
            return "That is not this server's name.", 403
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return "Other sites may not use this server.", 403
        if not secrets.compare_digest(request.query_params.get("token", "").encode(errors="replace"), self._token):
            return "Open the whole address that `siaga serve` printed. It changes at each start.", 403
        if "transfer-encoding" in headers:
            return "A request must state its length.", 411
        if int(headers.get("content-length", 0)) > MOST_BYTES:
            return f"A request may have {MOST_BYTES} bytes at most.", 413
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Request(scope))
        await (PlainTextResponse(*refusal) if refusal else self._app)(scope, receive, send)
