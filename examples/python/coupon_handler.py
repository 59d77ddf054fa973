"""A reward handler, over gRPC, that issues one coupon for each reward.

docs/handlers.md shows how to generate the stubs and run it.
"""

import secrets
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
from referrald.v1 import reward_handler_pb2 as pb
from referrald.v1 import reward_handler_pb2_grpc as rpc

DATABASE = "coupons.db"
SCHEMA = """
CREATE TABLE IF NOT EXISTS coupons (
    delivery_id TEXT PRIMARY KEY,
    code TEXT NOT NULL UNIQUE,
    user_id TEXT NOT NULL,
    minor_units INTEGER NOT NULL,
    unit TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS reversals (delivery_id TEXT PRIMARY KEY);
"""


class Coupons(rpc.RewardHandlerServiceServicer):
    def GrantReward(
        self, request: pb.GrantRewardRequest, context: grpc.ServicerContext
    ) -> pb.GrantRewardResponse:
        if not request.HasField("amount_to_grant"):
            return pb.GrantRewardResponse(decline_reason="a coupon needs an amount")
        amount = request.amount_to_grant
        with closing(sqlite3.connect(DATABASE)) as db, db:
            # The primary key makes a repeated call find the first call's coupon.
            db.execute(
                "INSERT INTO coupons VALUES (?, ?, ?, ?, ?)"
                " ON CONFLICT (delivery_id) DO NOTHING",
                (
                    request.delivery_id,
                    "COUPON-" + secrets.token_hex(6).upper(),
                    request.reward.recipient_id,
                    amount.minor_units,
                    amount.unit,
                ),
            )
            (code,) = db.execute(
                "SELECT code FROM coupons WHERE delivery_id = ?", (request.delivery_id,)
            ).fetchone()
        return pb.GrantRewardResponse(reference=code)

    def ReverseReward(
        self, request: pb.ReverseRewardRequest, context: grpc.ServicerContext
    ) -> pb.ReverseRewardResponse:
        amount = request.amount_to_reverse.minor_units
        with closing(sqlite3.connect(DATABASE)) as db, db:
            is_new = db.execute(
                "INSERT INTO reversals VALUES (?) ON CONFLICT DO NOTHING",
                (request.delivery_id,),
            ).rowcount
            if is_new:
                db.execute(
                    "UPDATE coupons SET minor_units = minor_units - ? WHERE code = ?",
                    (amount, request.reward.handler_reference),
                )
        return pb.ReverseRewardResponse()


def main(port: int) -> None:
    with closing(sqlite3.connect(DATABASE)) as db:
        db.executescript(SCHEMA)
    server = grpc.server(ThreadPoolExecutor(max_workers=4))
    rpc.add_RewardHandlerServiceServicer_to_server(Coupons(), server)
    port = server.add_insecure_port(f"127.0.0.1:{port}")
    server.start()
    print(f"listening on 127.0.0.1:{port}", flush=True)
    server.wait_for_termination()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50052)
