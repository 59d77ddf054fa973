"""Sends webhooks that Stripe's package signs, and checks the balance. .ci/billing runs it."""

import json
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from typing import Any

import stripe

Json = dict[str, Any]

API, PUBLIC, NEWER_SECRET, OLDER_SECRET = sys.argv[1:]


def post(address: str, path: str, body: str, headers: Json) -> tuple[int, str]:
    with closing(HTTPConnection(address, timeout=20)) as connection:
        headers = {"content-type": "application/json", **headers}
        connection.request("POST", path, body.encode(), headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def call(method: str, **request: object) -> Json:
    status, text = post(API, f"/referrald.v1.{method}", json.dumps(request), {})
    assert status == 200, text
    return json.loads(text)


def event(kind: str, **fields: object) -> str:
    envelope = {
        "id": f"evt_{kind.replace('.', '_')}",
        "object": "event",
        "type": kind,
        "api_version": stripe.api_version,
        "livemode": True,
        "created": int(time.time()),
        "data": {"object": fields},
    }
    return json.dumps(envelope, indent=2, ensure_ascii=False)


def send(body: str, secret: str, status: int, words: str, age: int = 0) -> None:
    signed_at = int(time.time()) - age
    header = stripe.WebhookSignature.generate_signature_header(body, secret, signed_at)
    reply = post(PUBLIC, "/billing/shop", body, {"stripe-signature": header})
    assert reply[0] == status and words in reply[1], reply


def expect_balance(cents: int) -> None:
    [balance] = call("LedgerService/GetBalances", user_id="ann")["balances"]
    assert (int(balance["available"]), balance["unit"]) == (cents, "USD"), balance


program = {"id": "partners", "rules": [{"id": "share", "basis_points": 2000}]}
call("ProgramService/CreateProgram", program=program)
call("LinkService/CreateLink", program_id="partners", user_id="ann", code="ANN")
token = call("AttributionService/RecordClick", code="ANN")["token"]
now = int(time.time())

checkout = event(
    "checkout.session.completed",
    id="cs_1",
    created=now,
    customer="cus_1",
    mode="subscription",
    payment_status="paid",
    metadata={"referrald_user_id": "bob", "referrald_token": token},
)
invoice = event(
    "invoice.paid",
    id="in_1",
    customer="cus_1",
    # The signature is of the bytes, so some are not ASCII.
    description="Café plan, 月額",
    currency="usd",
    total=22500,
    total_excluding_tax=18750,
    total_taxes=[{"amount": 3750}],
    amount_paid=22500,
    status_transitions={"paid_at": now},
)
payment = event(
    "invoice_payment.paid",
    id="inpay_1",
    invoice="in_1",
    currency="usd",
    amount_paid=22500,
    payment={"type": "payment_intent", "payment_intent": "pi_1"},
)
refund = event(
    "refund.created",
    id="re_1",
    payment_intent="pi_1",
    currency="usd",
    amount=4500,
    status="succeeded",
)

send(checkout, NEWER_SECRET, 200, "the user is referred in partners")
send(invoice, NEWER_SECRET, 200, "applied")
send(payment, NEWER_SECRET, 200, "noted")
expect_balance(3750)

send(refund, "whsec_wrong", 400, "the signature does not match")
send(refund, NEWER_SECRET, 400, "more than 5 minutes", age=310)
expect_balance(3750)

send(refund, OLDER_SECRET, 200, "applied")
expect_balance(3000)
