"""The what-if server, in a thread of the tests' own process."""

import threading
from contextlib import closing, contextmanager

import pytest

from siaga.api.whatif.session import WhatIf


@contextmanager
def served(city, work="work"):
    """Yields the `WhatIf` behind the page, and the page's address."""
    pytest.importorskip("uvicorn")
    from siaga.web.server import Server

    with closing(WhatIf(city, work, jobs=1)) as whatif:
        server = Server(whatif)
        (thread := threading.Thread(target=server.run)).start()
        try:
            yield whatif, server.address
        finally:
            server.stop()
            thread.join()
