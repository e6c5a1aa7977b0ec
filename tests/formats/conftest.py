import socket

import pytest


@pytest.fixture
def listener():
    """The URL of a loopback server of our own, which fails the test if anything connects."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/model.xml"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
