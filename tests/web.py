"""A web server on loopback that gives set replies."""

import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace


@contextmanager
def serving(replies):
    """By path, the replies in turn, the last one repeating: a body, a status, a status with its body or its
    Location, seconds to hang, or a function that is given the handler.
    """
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            requests.append((self.path, self.rfile.read(int(self.headers.get("Content-Length", 0)))))
            queue = replies.get(self.path.partition("?")[0], [404])
            reply = queue.pop(0) if queue[1:] else queue[0]
            if isinstance(reply, float):
                time.sleep(reply)
                return
            with suppress(ConnectionError):
                if callable(reply):
                    return reply(self)
                status, body = (
                    reply if isinstance(reply, tuple) else (200, reply) if isinstance(reply, bytes) else (reply, b"")
                )
                self.send_response(status)
                if isinstance(body, str):
                    self.send_header("Location", body)
                    body = b""
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_POST = answer

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}", requests=requests)
        finally:
            server.shutdown()
