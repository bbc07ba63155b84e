"""Calls the Nest routes with rsocket-py, and prints what came back. Arguments: a URL, and a metadata type or "default"."""

import asyncio
import json
import sys
from urllib.parse import urlparse

from rsocket.awaitable.awaitable_rsocket import AwaitableRSocket
from rsocket.extensions.helpers import composite, route
from rsocket.helpers import single_transport_provider
from rsocket.payload import Payload
from rsocket.rsocket_client import RSocketClient
from rsocket.streams.stream_from_generator import StreamFromGenerator
from rsocket.transports.aiohttp_websocket import TransportAioHttpClient
from rsocket.transports.tcp import TransportTCP


def request(name, value=None):
    return Payload(None if value is None else json.dumps(value).encode(), composite(route(name)))


def values(payloads):
    return [json.loads(payload.data) for payload in payloads if payload.data]


async def failure(call):
    try:
        await call
    except Exception as error:
        return str(error)


async def main(url, metadata_type):
    address = urlparse(url)
    if address.scheme == "ws":
        transport = TransportAioHttpClient(url)
    else:
        transport = TransportTCP(*await asyncio.open_connection(address.hostname, address.port))
    options = {} if metadata_type == "default" else {"metadata_encoding": metadata_type}

    async with AwaitableRSocket(RSocketClient(single_transport_provider(transport), **options)) as client:
        await client.fire_and_forget(request("notify.object.python", {"id": 1}))
        large = await client.request_response(request("echo.object", {"text": "x" * 200_000}))
        rest = StreamFromGenerator(lambda: ((Payload(b"%d" % i), i == 100) for i in range(2, 101)))
        results = {
            "response": values([await client.request_response(request("echo.object", {"id": 7}))]),
            "large": len(json.loads(large.data)["text"]),
            "stream": values(await client.request_stream(request("count.100"), limit_rate=8)),
            "channel": values(await client.request_channel(request("channel.sum", 1), rest)),
            "error": await failure(client.request_response(request("fail"))),
            "unrouted": await failure(client.request_response(Payload(b"1"))),
        }
        print("results", json.dumps(results), flush=True)


asyncio.run(main(*sys.argv[1:]))
