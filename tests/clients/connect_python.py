"""Calls the server at the given URL through connectrpc. .ci/clients runs it."""

import os
import sys

from connectrpc.code import Code
from connectrpc.codec import Codec
from connectrpc.compat import google_protobuf_binary_codec, google_protobuf_json_codec
from connectrpc.errors import ConnectError
from google.rpc.error_details_pb2 import ErrorInfo
from referrald.v1.event_connect import EventServiceClientSync
from referrald.v1.event_pb2 import WatchEventsRequest
from referrald.v1.link_connect import LinkServiceClientSync
from referrald.v1.link_pb2 import CreateLinkRequest, GetLinkRequest


def check(url: str, user_id: str, codec: Codec) -> None:
    headers = {"authorization": f"Bearer {os.environ['API_KEY']}"}
    links = LinkServiceClientSync(url, codec=codec, timeout_ms=20_000)
    events = EventServiceClientSync(url, codec=codec, timeout_ms=20_000)

    watch = WatchEventsRequest(from_now=True, heartbeats=True)
    replies = events.watch_events(watch, headers=headers)
    # The first heartbeat shows that the stream is open before the write.
    assert not next(replies).HasField("event")

    create = CreateLinkRequest(program_id="friends", user_id=user_id)
    link = links.create_link(create, headers=headers).link
    found = links.get_link(GetLinkRequest(code=link.code), headers=headers).link
    assert found.user_id == user_id, found

    event = next(replies).event
    assert (event.type, event.link.id) == ("link.created", link.id), event

    try:
        links.get_link(GetLinkRequest(code="missing"), headers=headers)
    except ConnectError as error:
        reason = ErrorInfo.FromString(error.details[0].message_bytes).reason
        assert (error.code, reason) == (Code.NOT_FOUND, "NOT_FOUND"), error
    else:
        raise AssertionError("a missing link was found")


check(sys.argv[1], "python-json", google_protobuf_json_codec())
check(sys.argv[1], "python-binary", google_protobuf_binary_codec())
