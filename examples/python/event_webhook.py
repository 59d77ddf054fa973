"""Receives events, checks their signatures, and prints who brought a friend.

docs/events.md shows how to run it.
"""

import os
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

WEBHOOK = Webhook(os.environ["WEBHOOK_SECRET"])


class Events(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        try:
            event = WEBHOOK.verify(body, dict(self.headers))
        except WebhookVerificationError:
            self.send_error(HTTPStatus.UNAUTHORIZED)
            return
        # An event can come twice. Before you send mail, check its webhook-id header.
        if event["type"] == "referral.created":
            referral = event["data"]["referral"]
            referrer, referee = referral["referrerId"], referral["refereeId"]
            print(f"{referrer!r} brought {referee!r}", flush=True)
        self.send_response(HTTPStatus.NO_CONTENT)
        self.end_headers()


def main(port: int) -> None:
    server = ThreadingHTTPServer(("127.0.0.1", port), Events)
    print(f"listening on 127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 9000)
