"""A webhook receiver in a process of its own, quick enough not to be what is measured."""

import asyncio
import re
import sys
import time

arrivals = asyncio.Queue()


async def serve(reader, writer):
    try:
        while head := await reader.readuntil(b"\r\n\r\n"):
            at, path, answer = time.monotonic(), head.split()[1], b""
            length = re.search(rb"(?i)content-length: (\d+)", head)
            await reader.readexactly(int(length[1]) if length else 0)
            if path.startswith(b"/hang"):
                await reader.read()
                return
            if path.startswith(b"/wait/"):
                answer = str([await arrivals.get() for _ in range(int(path[6:]))][-1]).encode()
            else:
                arrivals.put_nowait(at)
            if delay := re.match(rb"/after(\d+)ms", path):
                await asyncio.sleep(int(delay[1]) / 1000)
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(answer), answer))
    except (asyncio.IncompleteReadError, ConnectionError):
        pass
    finally:
        writer.close()


async def main():
    server = await asyncio.start_server(serve, "127.0.0.1", int(sys.argv[1]), backlog=2048)
    print("ready", file=sys.stderr, flush=True)
    await server.serve_forever()


asyncio.run(main())
