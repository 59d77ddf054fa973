"""A client with a retry policy, which prints a user's link.

Usage: client.py ADDRESS PROGRAM USER, with any API key in the variable API_KEY.
docs/clients.md shows how to generate the stubs.
"""

import json
import os
import sys

import grpc
from google.rpc import error_details_pb2
from grpc_status import rpc_status
from referrald.v1 import link_pb2, link_pb2_grpc

RETRY_POLICY = {
    "maxAttempts": 5,
    "initialBackoff": "0.2s",
    "maxBackoff": "5s",
    "backoffMultiplier": 3,
    "retryableStatusCodes": ["UNAVAILABLE"],
}
# With waitForReady, a call waits for a server that is down. So each needs a timeout.
METHOD_CONFIG = {"name": [{}], "waitForReady": True, "retryPolicy": RETRY_POLICY}
OPTIONS = [
    ("grpc.service_config", json.dumps({"methodConfig": [METHOD_CONFIG]})),
    # By default, the pause between attempts to connect grows to two minutes.
    ("grpc.max_reconnect_backoff_ms", 1000),
]


def reason(error: grpc.RpcError) -> str:
    """Such as "NOT_FOUND". Empty for an error that did not come from referrald."""
    status = rpc_status.from_call(error) if isinstance(error, grpc.Call) else None
    info = error_details_pb2.ErrorInfo()
    if status is not None:
        for detail in status.details:
            detail.Unpack(info)
    return info.reason


def main(address: str, program_id: str, user_id: str) -> None:
    key = os.environ.get("API_KEY")
    metadata = [("authorization", f"Bearer {key}")] if key else []
    # For TLS, use grpc.secure_channel with grpc.ssl_channel_credentials().
    with grpc.insecure_channel(address, OPTIONS) as channel:
        links = link_pb2_grpc.LinkServiceStub(channel)
        request = link_pb2.CreateLinkRequest(program_id=program_id, user_id=user_id)
        try:
            print(links.CreateLink(request, timeout=20, metadata=metadata).link.url)
        except grpc.RpcError as error:
            sys.exit(f"refused: {reason(error) or error}")


if __name__ == "__main__":
    main(*sys.argv[1:])
