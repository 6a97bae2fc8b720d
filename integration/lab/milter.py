"""A content filter that gives the same answer to the end of every message."""

import socketserver
import struct
import threading

from .base import new_address

PORT = 8891


def packet(command: str, *parts: "bytes | str | int") -> bytes:
    data = b"".join(struct.pack(">I", part) if isinstance(part, int) else
                    part.encode() + b"\0" if isinstance(part, str) else part for part in parts)
    return struct.pack(">I", len(data) + 1) + command.encode() + data


class Dialogue(socketserver.StreamRequestHandler):
    server: "Milter"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        while size := self.rfile.read(4):
            data = self.rfile.read(struct.unpack(">I", size)[0])
            self.server.packets.append(data)
            if data[:1] == b"O":
                self.wfile.write(packet("O", 6, 0x33, 0))
            elif data[:1] == b"E":
                self.wfile.write(self.server.answer)
            elif data[:1] not in b"DQ":
                self.wfile.write(self.server.replies.get(data, packet("c")))


class Milter(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, *answer: bytes) -> None:
        address = new_address()
        super().__init__((address, PORT), Dialogue)
        self.endpoint = f"{address}:{PORT}"
        self.answer = b"".join(answer)
        # To earlier steps, by their packet.
        self.replies: dict[bytes, bytes] = {}
        self.packets: list[bytes] = []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()
