"""An rsocket-py server on TCP and WebSocket, with the same routes as the Kotlin one."""

import asyncio

from aiohttp import web
from reactivestreams.subscriber import DefaultSubscriber
from rsocket.helpers import create_future
from rsocket.payload import Payload
from rsocket.routing.request_router import RequestRouter
from rsocket.routing.routing_request_handler import RoutingRequestHandler
from rsocket.rsocket_server import RSocketServer
from rsocket.streams.stream_from_async_generator import StreamFromAsyncGenerator
from rsocket.streams.stream_from_generator import StreamFromGenerator
from rsocket.transports.aiohttp_websocket import websocket_handler_factory
from rsocket.transports.tcp import TransportTCP

router = RequestRouter()


@router.response("echo")
async def echo(payload: Payload):
    return create_future(Payload(payload.data))


@router.response("fail")
async def fail(payload: Payload):
    raise RuntimeError("Runway closed")


@router.fire_and_forget("note")
async def note(payload: Payload):
    print("noted", payload.data[-40:].decode(), flush=True)


@router.stream("count")
async def count(payload: Payload):
    total = int(payload.data)
    return StreamFromGenerator(lambda: ((Payload(b"%d" % i), i == total - 1) for i in range(total)))


class Mirror(DefaultSubscriber):
    def __init__(self, first):
        super().__init__()
        self.items = asyncio.Queue()
        self.items.put_nowait(first.data)

    def on_subscribe(self, subscription):
        super().on_subscribe(subscription)
        subscription.request(1)

    def on_next(self, value, is_complete=False):
        self.items.put_nowait(value.data)
        if is_complete:
            self.on_complete()
        else:
            self.subscription.request(1)

    def on_complete(self):
        self.items.put_nowait(None)

    async def output(self):
        while (data := await self.items.get()) is not None:
            yield Payload(data), False


@router.channel("mirror")
async def mirror(payload: Payload):
    subscriber = Mirror(payload)
    return StreamFromAsyncGenerator(subscriber.output), subscriber


def handler():
    return RoutingRequestHandler(router)


async def main():
    def accept(*streams):
        RSocketServer(TransportTCP(*streams), handler_factory=handler)

    tcp = await asyncio.start_server(accept, "127.0.0.1", 0)
    app = web.Application()
    app.add_routes([web.get("/", websocket_handler_factory(handler_factory=handler))])
    runner = web.AppRunner(app)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    print(f"listening tcp={tcp.sockets[0].getsockname()[1]} ws={runner.addresses[0][1]}.", flush=True)
    await tcp.serve_forever()


asyncio.run(main())
