"""The part of the filling that pays people, in a unit of its own."""

from api import Json
from shop import Shop, amount, wait_until

UNIT = "CHF"
ACCOUNTS = {
    "payee-1": ("manual", "CH93 0076 2011 6238 5295 7"),
    "payee-2": ("manual", "payee-2@example.com"),
    "payee-3": ("manual", "payee-3@example.com"),
    # The receiver's answer names no state, so these end as unknown.
    "payee-4": ("bank", "vault 4"),
    "payee-5": ("bank", "vault 5"),
    "payee-6": ("manual", "payee-6@example.com"),
}


def fill(shop: Shop) -> None:
    for user, (method, address) in ACCOUNTS.items():
        owed = amount(5000, UNIT)
        shop.write("AdjustBalance", adjustment_id=user, user_id=user, amount=owed, note="owed")
        account = {"user_id": user, "method": method, "address": address, "holder_name": "Société"}
        shop.write("SetPayoutAccount", account=account)
    shop.write("SetPayoutAccount", account={"user_id": "payee-6"})
    shop.write("CreatePayout", True, payout_id="one", user_id="payee-1", amount=amount(7, UNIT))
    shop.write("CreatePayoutRun", True, run_id="by hand", minimum=amount(1, UNIT), method="manual")
    shop.write("CreatePayoutRun", True, run_id="the rest", minimum=amount(1, UNIT))

    def payouts(**filters: object) -> list[Json]:
        return list(shop.client.call("ListPayouts", **filters).get("payouts", []))

    wait_until("two payouts are unknown", lambda: len(payouts(state="PAYOUT_STATE_UNKNOWN")) == 2)
    for user in ["payee-2", "payee-4"]:
        id = payouts(user_id=user)[0]["id"]
        shop.write("SettlePayout", True, payout_id=id, state="PAYOUT_STATE_FAILED", note="returned")
    shop.write("SettlePayoutRun", run_id="by hand", reference="file 1")
