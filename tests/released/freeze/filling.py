"""Fills a database with everything that inventory.py lists.

Tests open the data on the real clock, so whatever is due later is due in a century.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import billing
import corrections
import orders
import partners
import payouts
import wallets
from api import Json
from binary import Binary
from receivers import UNANSWERED
from shop import CENTURY, FAR_AWAY, LONG_AGO, MONTHS_LATER, Shop, amount

PAYLOAD: Json = {
    "plan": "pro",
    "note": 'Zoë\'s 注文 🎁 "quoted" back\\slash\nNUL:\0',
    "items": [{"sku": "a-1", "count": 2, "price": 19.99}, None, True, []],
    "limits": {"large": 1e21, "negative": -3, "empty": {}},
}

# It earned in the ledger on two levels, and nothing that a test does first touches those balances.
UNSENT_REFUND = {"refund_id": "refund-later", "conversion_id": "order-1", "amount": amount(3333)}


@dataclass(frozen=True)
class Unfinished:
    """What the filling leaves for a later release to finish."""

    token: Json
    waiting: Json


def create_keys(binary: Binary) -> tuple[str, str]:
    """Returns an admin's key that works, and one that is revoked."""

    def create(name: str, role: str) -> str:
        return binary.run("keys", "create", "--name", name, "--role", role).strip()

    revoked = create("owner", "admin")
    binary.run("keys", "revoke", "owner")
    create("dashboard", "reader")
    create("shop", "service")
    return create("owner", "admin"), revoked


def fill(shop: Shop, binary: Binary) -> Unfinished:
    meet_every_limit(shop)
    review_referrals(shop)
    import_users(shop, binary)
    meet_every_refusal(shop)
    use_handlers(shop)
    # From here on a sign-up enrolls. A replay of an earlier one would too, and so change the data.
    run_waitlist(shop)
    refer_friends(shop)
    move_money(shop)
    corrections.fill(shop)
    billing.fill(shop)
    payouts.fill(shop)
    wallets.fill(shop)
    partners.fill(shop)
    orders.fill(shop)
    erase_user(shop)
    shop.wait_for_deliveries()
    token = shop.click(shop.link("friends", "tom"))
    return Unfinished(
        token={"token": token, "program_id": "friends", "referrer_id": "tom"},
        waiting=leave_deliveries_waiting(shop),
    )


def meet_every_limit(shop: Shop) -> None:
    fixed = {"fixed": amount(500)}
    shop.program(
        "limits",
        {"id": "welcome", "event": "signup", "recipient": "RECIPIENT_REFEREE", **fixed},
        {"id": "once", "max_per_referral": 1, "hold": CENTURY, **fixed},
        {"id": "early", "within_months": 1, **fixed},
        {"id": "large", "min_conversion": amount(100_000), **fixed},
        {"id": "team", "condition": 'has(payload.plan) && payload.plan == "team"', **fixed},
        {"id": "second-level", "level": 2, **fixed},
        {"id": "capped", "caps": [{"amount": amount(300)}], **fixed},
        {"id": "points", "fixed": amount(100, "POINTS")},
        {"id": "two-renewals", "event": "renewal", "milestone": 2, **fixed},
        replay=True,
        attribution_model="ATTRIBUTION_MODEL_FIRST_CLICK",
        landing_url="https://app.example.com/start?plan=pro",
        budgets=[amount(60, "POINTS"), amount(1_000_000)],
        keep_signup_terms=True,
        allow_existing_customers=True,
        allow_self_referral=True,
    )
    code = shop.link("limits", "dan")
    shop.signup("eve", code=code, occur_time=LONG_AGO)
    shop.signup("fay", code=code)
    shop.convert("limits-1", "eve", amount=amount(2000), occur_time=MONTHS_LATER)
    shop.convert("limits-2", "eve", amount=amount(2000))
    shop.convert("trial", "eve", True, event="renewal", amount=amount(0))
    shop.convert("renewal-1", "eve", event="renewal", amount=amount(900, "JPY"))
    shop.convert("renewal-2", "fay", True, event="renewal")
    shop.convert("visit", "fay", True, event="visit", program_ids=["limits"])


def review_referrals(shop: Shop) -> None:
    shop.program(
        "reviewed",
        {"id": "bonus", "event": "signup", "fixed": amount(200, "EUR")},
        {"id": "first-friend", "event": "signup", "milestone": 1, "fixed": amount(50, "EUR")},
        {"id": "share", "basis_points": 500},
        review={"all": True, "shared_signal": True, "daily_limit": 10},
    )
    code = shop.link("reviewed", "dan")
    for user in ["gil", "hal", "ida"]:
        shop.signup(user, code=code, signals={"device": "tablet", "card": f"card of {user}"})
    shop.review("reviewed", "gil", "ACTIVE", "geprüft ✓")
    shop.review("reviewed", "hal", "REJECTED", "same device")
    shop.convert("rejected", "hal", amount=amount(1000, "EUR"))

    milestone = {"id": "first", "event": "signup", "milestone": 1, "fixed": amount(100)}
    shop.program("deferring", milestone, review={"all": True})
    shop.signup("gil", code=shop.link("deferring", "fay"))
    shop.revise("deferring", paused=True)
    shop.review("deferring", "gil", "ACTIVE", "")


def import_users(shop: Shop, binary: Binary) -> None:
    milestone = {"id": "two-buyers", "milestone": 2, "fixed": amount(1000)}
    shop.program("legacy", milestone, waitlist={})
    rows = [
        "user_id,code,referred_by,created_at,rewarded_at,position,balance,first_paid_at",
        "user-1,Twin,,2019-03-01T10:00:00Z,,,19.99,",
        "user-2,TWIN,user-1,2019-03-02T10:00:00Z,2019-04-01T10:00:00Z,,,2019-03-20T10:00:00Z",
        "user-3,R&D team,user-1,2019-03-03T10:00:00Z,,,,",
        "user-4,José,user-2,2019-03-04T10:00:00Z,,,,",
        "user-5,,user-2,2019-03-05T10:00:00Z,,,,",
        # A placeholder stands before each, and 66 slots are more than one node holds.
        *(f"user-{5 + n},,,2019-03-06T10:00:00Z,,{2 * n},," for n in range(1, 34)),
    ]
    flags = ("--program", "legacy", "--unit", "USD", "--rewarded", "stamped")
    binary.run("import", "csv", "-", *flags, stdin="\n".join(rows))
    shop.convert("legacy-1", "user-4", amount=amount(1500))


def meet_every_refusal(shop: Shop) -> None:
    shop.program("strict", {"id": "share", "basis_points": 100}, attribution_window="600.5s")
    code = shop.link("strict", "jon")
    used = shop.click(code)
    shop.signup("eve", token=used, occur_time=LONG_AGO)
    shop.signup("eve", code=code)
    shop.signup("fay", token=used)
    shop.signup("kim", token=used)
    in_an_hour = datetime.now(UTC) + timedelta(hours=1)
    shop.signup("kim", token=shop.click(code), occur_time=in_an_hour.isoformat())
    shop.signup("kim", token="damaged")
    shop.signup("jon", code=code)
    single = shop.link("strict", "fay", max_referrals=1)
    shop.signup("jon", code=single)
    shop.signup("lea", code=single)
    shop.signup("kim", code=single)
    shop.signup("kim", code=shop.link("strict", "gil", code="expired", expire_time=LONG_AGO))
    disabled = shop.link("strict", "hal")
    shop.change_link(disabled, disabled=True)
    shop.signup("kim", code=disabled)
    shop.signup("user-2", code="José")
    shop.revise("strict", paused=True)
    shop.signup("kim", code=code)
    shop.convert("paused", "lea", amount=amount(700), program_ids=["strict", "limits"])


def use_handlers(shop: Shop) -> None:
    shop.program(
        "gifts",
        {"id": "coupon", "basis_points": 2000, "handler": "coupons", "handler_params": PAYLOAD},
        {"id": "gift", "event": "gift", "handler": "coupons"},
        {"id": "noted", "event": "signup", "handler": "log"},
        replay=True,
    )
    shop.signup("ned", code=shop.link("gifts", "max"))
    shop.convert("coupon-failed", "ned", amount=amount(1000), payload={"printer": UNANSWERED})
    for id, event, answer in [
        ("coupon-granted", "purchase", {"reference": "COUPON-1"}),
        ("coupon-declined", "purchase", {"declineReason": "épuisé"}),
        ("gift-credited", "gift", {"credit": {"minorUnits": "250", "unit": "USD"}}),
        ("gift-granted", "gift", {"reference": "MUG-1"}),
    ]:
        shop.convert(id, "ned", event=event, amount=amount(5000), payload={"answer": answer})
    shop.wait_for_deliveries()
    shop.refund("refund-coupon", "coupon-granted", amount=amount(1000))


def run_waitlist(shop: Shop) -> None:
    shop.program(
        "launch",
        {"id": "jump", "event": "signup", "fixed": amount(2, "PLACES"), "handler": "waitlist"},
        auto_enroll=True,
        waitlist={
            "initial_placeholders": 5,
            "placeholders_per_interval": 3,
            "placeholder_interval": CENTURY,
        },
    )
    for user in ["oli", "pam", "quy"]:
        shop.write("JoinWaitlist", user != "quy", program_id="launch", user_id=user)
    shop.write("LeaveWaitlist", program_id="launch", user_id="quy")
    shop.write("MoveWaitlistEntry", program_id="launch", user_id="oli", position=2)
    shop.write("AdmitFromWaitlist", True, admission_id="wave-1", program_id="launch", count=1)
    shop.signup("bob", True, code=shop.link("launch", "pam"))


def refer_friends(shop: Shop) -> None:
    share = {"id": "share", "basis_points": 1000}
    upline = {"id": "upline", "level": 2, "basis_points": 250}
    shop.program(
        "friends",
        share,
        upline,
        replay=True,
        title="Freunde werben — 友達紹介",
        description="10% of each order",
        landing_url="/join",
        attribution_window=CENTURY,
    )
    periods = ["LIFETIME", "DAY", "MONTH", "YEAR"]
    caps = [{"amount": amount(100_000), "period": f"CAP_PERIOD_{period}"} for period in periods]
    shop.revise("friends", rules=[{**share, "caps": caps}, upline])

    shop.link("friends", "ann", True, code="ann-1", expire_time=FAR_AWAY, max_referrals=100)
    shop.change_link("ann-1", code="Änn")
    shop.signup("bob", True, code="ann-1", occur_time=LONG_AGO, signals={"device": "phone"})
    code = shop.link("friends", "bob", True)
    shop.signup("cat", True, token=shop.click(code))
    shop.signup("zoë", code=code)
    shop.signup("cat", True, code="no-such-code")
    shop.signup("cat", True, code="expired")


def move_money(shop: Shop) -> None:
    shop.convert("order-1", "cat", True, amount=amount(19_999), payload=PAYLOAD)
    named = {"program_ids": ["launch", "friends"], "occur_time": MONTHS_LATER}
    shop.convert("order-2", "bob", True, amount=amount(4000), **named)
    batch = [
        {"id": "order-3", "user_id": "zoë", "amount": amount(2500, "EUR")},
        {"id": "order-4", "user_id": "ann"},
    ]
    shop.write("BatchRecordConversions", True, conversions=batch)
    shop.conversion_ids += ["order-3", "order-4"]
    shop.refund("refund-1", "order-1", True, amount=amount(1001))
    shop.refund("refund-2", "order-3", True, all=True)
    shop.refund("refund-3", "order-4", True, all=True)
    shop.write("RecordPayout", True, payout_id="payout-1", user_id="bob", amount=amount(1500))
    correction = {"amount": amount(-25), "note": "=Gebühr, 'für' März"}
    shop.write("AdjustBalance", True, adjustment_id="adjustment-1", user_id="ann", **correction)


def erase_user(shop: Shop) -> None:
    shop.wait_for_deliveries()
    shop.signup("sam", code=shop.link("gifts", "ray", code="ray-code"))
    shop.convert("coupon-cancelled", "sam", amount=amount(1000), payload={"printer": UNANSWERED})
    shop.wait_for_failure("coupons")
    shop.write("EraseUser", True, user_id="ray", force=True)
    shop.convert("for-the-erased", "sam", amount=amount(600))
    shop.signup("ray", True, code="ann-1")
    shop.convert("erased", "ray", True, amount=amount(800), payload={"name": "ray"})


def leave_deliveries_waiting(shop: Shop) -> Json:
    """The server must stop before the retry schedule's first wait has passed."""
    shop.convert("coupon-waiting", "ned", amount=amount(3000), payload={"printer": UNANSWERED})
    payout = {"user_id": "max", "amount": amount(100), "note": UNANSWERED}
    shop.write("RecordPayout", True, payout_id="payout-2", **payout)
    waiting = {"grant": shop.wait_for_failure("coupons"), "notify": shop.wait_for_failure("crm")}
    shop.refund("refund-waiting", "coupon-waiting", amount=amount(500))
    return waiting
