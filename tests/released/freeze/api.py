"""A gRPC client that takes the API from the binary, and messages as canonical JSON."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from google.protobuf.descriptor import Descriptor

from binary import Binary, Failure, output_of

Json = dict[str, Any]

PACKAGE = "referrald.v1"
HANDLER_SERVICE = "RewardHandlerService"
TIMEOUT_SECONDS = 30


def write_descriptors(binary: Binary, file: Path) -> None:
    root = binary.folder / "proto"
    binary.run("proto", root)
    protoc = (sys.executable, "-m", "grpc_tools.protoc", f"-I{root}", "--include_imports")
    output_of(*protoc, f"--descriptor_set_out={file}", *sorted(root.rglob("*.proto")))


def encode(kind: Descriptor, message: Json) -> bytes:
    empty = message_factory.GetMessageClass(kind)()
    return json_format.ParseDict(message, empty).SerializeToString()


def decode(kind: Descriptor, data: bytes) -> Json:
    return json_format.MessageToDict(message_factory.GetMessageClass(kind).FromString(data))


class Api:
    """The methods of a release, by their names without the service's."""

    def __init__(self, descriptors: Path) -> None:
        pool = descriptor_pool.DescriptorPool()
        files = descriptor_pb2.FileDescriptorSet.FromString(descriptors.read_bytes()).file
        for file in files:
            pool.Add(file)
        self.methods = {
            method.name: method
            for file in files
            for service in pool.FindFileByName(file.name).services_by_name.values()
            for method in service.methods
        }

    def path(self, name: str) -> str:
        return f"{self.methods[name].containing_service.name}/{name}"


class Client:
    def __init__(self, api: Api, channel: grpc.Channel, key: str, public_address: str) -> None:
        self.api = api
        self.public_address = public_address
        self._channel = channel
        self._metadata = (("authorization", f"Bearer {key}"),)

    def call(self, name: str, /, **request: object) -> Json:
        method = self.api.methods[name]
        send: grpc.UnaryUnaryMultiCallable[bytes, bytes]
        send = self._channel.unary_unary(f"/{PACKAGE}.{self.api.path(name)}")
        try:
            reply = send(encode(method.input_type, request), TIMEOUT_SECONDS, self._metadata)
        except grpc.RpcError as error:
            raise Failure(f"{name} {request} failed: {error.details()}") from error
        return decode(method.output_type, reply)

    def stream(self, name: str, /, **request: object) -> Iterator[Json]:
        method = self.api.methods[name]
        send: grpc.UnaryStreamMultiCallable[bytes, bytes]
        send = self._channel.unary_stream(f"/{PACKAGE}.{self.api.path(name)}")
        replies = send(encode(method.input_type, request), TIMEOUT_SECONDS, self._metadata)
        try:
            yield from (decode(method.output_type, reply) for reply in replies)
        finally:
            replies.cancel()

    def canonical(self, name: str, request: Json) -> Json:
        kind = self.api.methods[name].input_type
        return decode(kind, encode(kind, request))

    def exchange(self, name: str, /, **request: object) -> Json:
        """Makes a call, and returns it as record.json holds it."""
        return {
            "method": self.api.path(name),
            "request": self.canonical(name, request),
            "response": self.call(name, **request),
        }


@contextmanager
def connect(binary: Binary, api: Api, key: str) -> Iterator[Client]:
    """Starts a server, and gives a client of it."""
    options = [("grpc.enable_http_proxy", 0)]
    with binary.serve() as (address, public), grpc.insecure_channel(address, options) as channel:
        yield Client(api, channel, key, public)
