"""What a frozen database must hold, and the check that it does.

A path is a table, a column, and then the fields within a JSON column. It goes through lists.
"""

import json
from collections.abc import Callable, Iterator
from typing import Any

from databases import Tables

JSON_COLUMNS = """
    admissions.user_keys assignments.changes conversions.decisions conversions.payload
    conversions.program_ids conversions.replaced_decisions daily_stats.revenue daily_stats.rewards
    events.subject links.tags program_revisions.terms queue_nodes.slots referrals.decisions
    referrals.progress referrals.replaced_decisions billing_events.matter billing_refunds.parts
    payout_accounts.account payout_runs.skips merges.changes referrals.uncounted_keys
    conversions.basket conversions.exchanges rates.rates channel_stats.revenue channel_stats.rewards
"""

# A server would finish a stored job, and so change the data. A unit test guards that format.
# `rewards.is_set_aside`, `tallies.set_aside` and the `set_aside` in `referrals.progress` are not
# listed below, since they too are set only during a job.
# A session of the console lasts 12 hours, and one of the portal a week. An email is sent, or else
# expires; a unit test guards that format too.
PASSING_TABLES = {"jobs", "redecisions", "sessions", "unsettled_balances"}
PASSING_TABLES |= {"emails", "form_counts", "portal_sessions"}

TERMS = "program_revisions.terms"
REFUSED = "events.subject.refusal.refused"
MATTER = "billing_events.matter"
REWARD_STATES = "held pending granted declined reversed"
OUTCOMES = """
    rewarded not_referred no_matching_rule program_paused referral_rejected no_recipient
    limit_reached too_late below_minimum milestone_not_reached condition_not_met cap_reached
    budget_spent zero_amount recipient_suspended before_signup no_code no_matching_line no_rate
"""

VARIANTS = {
    "api_keys.role": "reader service admin",
    "applications.state": "pending approved declined",
    # `long_work` is stored only during a job, and `nothing` never is.
    "billing_events.lack": "user payment promotion_code",
    "billing_events.state": "applied waiting ignored",
    MATTER: "sale refund",
    f"{MATTER}.refund.kind": "refund chargeback",
    "billing_refunds.kind": """
        refund chargeback chargeback_reversal warning warning_reversal resolution
    """,
    # The other kinds are counted only in memory.
    "billing_warnings.kind": """
        api_version unknown_key unknown_code invalid_token other_user other_currency
    """,
    "conversions.decisions.reason.outcome": OUTCOMES,
    "deliveries.errand": "grant reverse notify payout",
    "deliveries.state": "pending done failed cancelled",
    "events.kind": """
        link.created referral.created referral.refused referral.approved referral.rejected
        conversion.recorded conversion.refunded reward.held reward.granted reward.declined
        reward.reversed balance.paid_out balance.adjusted waitlist.joined waitlist.moved
        waitlist.admitted waitlist.left link.suspended link.resumed referral.assigned
        conversion.refund_undone conversion.redecided payout.created payout.paid payout.failed
        payout.unknown payout_account.changed referral.sent_to_review user.merged program.created
        program.updated spend.reserved spend.captured spend.cancelled spend.expired spend.returned
        application.created application.approved application.declined link.terms_accepted
        link.code_added link.code_retired
    """,
    "events.subject": """
        link referral refusal conversion_at reward_at entry waitlist_entry payout payout_account
        spend merged program_at application
    """,
    "events.subject.entry.kind": "payout adjustment",
    "events.subject.referral.source": "click code assignment",
    "events.subject.referral.state": "active in_review rejected",
    "ledger_entries.kind": "reward reversal payout adjustment payout_return spend spend_return",
    "payout_totals.heading": """
        pending paid failed unknown without_account suspended skipped unsettled
    """,
    "payouts.state": "pending paid failed unknown",
    "receipts.kind": "payout adjustment",
    "referrals.source": "click code import assignment order",
    "referrals.state": "active in_review rejected",
    "rewards.handler": "ledger waitlist log coupons",
    "rewards.state": REWARD_STATES,
    "spends.state": "captured cancelled expired",
    # Only a click is refused as a bot's, and a click has no event.
    f"{REFUSED}.refusal": """
        already_referred unknown_code invalid_token click_expired click_after_signup
        click_already_used self_referral cycle link_disabled link_expired link_used_up
        program_paused existing_customer user_erased
    """,
    f"{REFUSED}.standing.source": "import",
    f"{TERMS}.attribution_model": "last_click first_click",
    f"{TERMS}.order_codes": "win only",
    "conversions.exchanges.basis": "rates settled",
    f"{TERMS}.rules.caps.period": "lifetime day month year",
    f"{TERMS}.rules.pay": "fixed share by_handler",
    f"{TERMS}.rules.recipient": "referrer referee",
}

DECISION = "program_id rule_id recipient_key counted_under reward_key restored_keys referral_key"
REWARD = "conversion_id unit release_at granted_at in_ledger reversed_minor restored_id"

# Each of these fields must be set in one place, and null, absent, false, zero or empty in another.
SET_AND_UNSET = {
    "api_keys": "revoked_at",
    "assignments": "changes",
    "assignments.changes": "available_minor",
    "balances": "spent_minor",
    "billing_events": "customer_key user_key conversion_id lack awaited_key caveat matter",
    f"{MATTER}.refund": "net_minor created_at is_void",
    f"{MATTER}.sale": "checkout payment",
    f"{MATTER}.sale.checkout": "code token promotion_ids",
    f"{MATTER}.sale.payment": "period_start",
    "billing_objects": "user_key code is_awaited",
    "billing_refunds": "net_minor created_at is_void parts",
    "billing_refunds.parts": "is_overpayment",
    "billing_ties": "is_alias",
    "click_counts": "referrer_key date",
    "codes": "twin is_further is_retired",
    "conversions.basket": "codes lines settled",
    "conversions": """
        unit refunded_minor is_void payload program_ids gross_minor replaced_decisions
        itemized_minor itemized_net_minor period_start
    """,
    "conversions.decisions": f"""
        {DECISION} trimmed_to is_by_code converted unrated_under recipient_is_erased
    """,
    "daily_stats": "referrer_key revenue rewards",
    "deliveries": "reward_key event_number amount_minor due_at last_error",
    "erasures": "stand_in_key",
    "events": "actor note",
    "events.subject.link": "usable",
    "events.subject.link.link": "disabled expires_at max_referrals tags suspended",
    "events.subject.payout": "run_id reference detail settled_at",
    "events.subject.payout_account": "method address",
    "events.subject.referral": "first_reward_at review_note",
    "events.subject.waitlist_entry": "admitted_at",
    "first_payments": "period_start",
    "links": "disabled expires_at max_referrals prepaid_count imported_count tags suspended",
    "milestones": "reward_key lost_key",
    "payout_runs": "method reference skips",
    "payouts": """
        run_key method address reference delivery_key doubt_since doubt_credential return_key
        settled_at
    """,
    "memberships": "accepted_revision accepted_at",
    "profiles": "name unsubscribed",
    "programs": "auto_enroll takes_codes",
    "queue_nodes": "parent_key is_leaf",
    "referrals": """
        first_reward_at is_prepaid review_note progress decisions replaced_by limits_since
        replaced_decisions by_checkout first_paid_at is_approved was_active merged_from
        uncounted_keys channel code
    """,
    "referrals.decisions": "rule_id recipient_key counted_under reward_key on_approval",
    "refunds": "undone_at net_minor",
    "rewards": f"""
        {REWARD} due_at handler_reference decline_reason written_off_minor uses_limit kept_under
        channel code
    """,
    "spends": "user_key note expires_at returned_minor",
    "users": "first_paid_at is_erased suspended_links merged_into last_merge_key",
    "waitlist_entries": "leaf_key admitted_at",
    "waitlists": "due_at",
    REFUSED: "link standing",
    TERMS: """
        title description auto_enroll allow_self_referral allow_existing_customers paused
        keep_signup_terms budgets waitlist signup_grace applications unit order_codes
    """,
    f"{TERMS}.applications": "auto_approve terms question",
    f"{TERMS}.review": "all shared_signal daily_limit max_users_per_signal channels",
    f"{TERMS}.rules": """
        handler_params max_per_referral within_months min_conversion milestone condition hold caps
        refund_frees_limit months_from_first_payment products excluded_products
    """,
    f"{TERMS}.waitlist": "initial_placeholders placeholder_interval",
}

CASES: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "a handler's credit": ("rewards", lambda r: r["handler"] == "coupons" and r["in_ledger"]),
    "a reversal that waits for its grant": (
        "deliveries",
        lambda d: (d["errand"], d["state"], d["due_at"]) == ("reverse", "pending", None),
    ),
    "a run of placeholders": ("queue_nodes", lambda n: any(key == 0 for key, _, _ in n["slots"])),
    "a cap of a later revision": (f"{TERMS}.rules.caps", lambda cap: cap["since_revision"] > 1),
    "a payload with NUL": ("conversions.payload.note", lambda note: "\0" in note),
    "a nested payload": ("conversions.payload.items.sku", bool),
    "a user id that is not ASCII": ("users.id", lambda id: not id.isascii()),
    "a signal that referees share": ("referee_signals.referee_count", lambda count: count > 1),
    "a link's short URL": ("events.subject.link.short_url", bool),
    "a grace of zero": (f"{TERMS}.signup_grace", lambda grace: not any(grace.values())),
    "an assignment's gain": ("assignments.changes.amount.minor", lambda minor: minor > 0),
    "an assignment's loss": ("assignments.changes.amount.minor", lambda minor: minor < 0),
    "a reward that names its referral": ("rewards.referral_key", bool),
    "a conversion's replaced reward": ("conversions.replaced_decisions.reward_key", bool),
    "a sign-up's replaced reward": ("referrals.replaced_decisions.reward_key", bool),
    "a restored reward that is held": ("rewards", lambda r: r["restored_id"] and r["due_at"]),
    "a limit that a refund freed": (
        "rewards",
        lambda r: r["program_id"] == "disputes" and not (r["uses_limit"] or r["restored_id"]),
    ),
    "a grant that was given up": (
        "rewards.decline_reason",
        lambda reason: reason == "its delivery was cancelled",
    ),
    "a reversal that was given up": (
        "deliveries",
        lambda d: (d["errand"], d["state"]) == ("reverse", "cancelled") and d["attempts"],
    ),
    "a waiting payment's payload": (f"{MATTER}.sale.payment.payload.products", bool),
    "a waiting dispute": (
        "billing_events",
        lambda e: e["lack"] == "payment" and e["matter"]["refund"]["kind"] == "chargeback",
    ),
    "an erased customer": ("billing_objects.id", lambda id: id.startswith("erased-")),
}


def missing(tables: Tables) -> Iterator[str]:
    data = {name: [parsed(name, row) for row in rows] for name, rows in tables.items()}
    yield from (f"a row in {name}" for name in data.keys() - PASSING_TABLES if not data[name])
    for path, names in VARIANTS.items():
        seen = {next(iter(v)) if isinstance(v, dict) else v for v in values(data, path)}
        yield from (f"{path} = {name}" for name in names.split() if name not in seen)
    for path, names in SET_AND_UNSET.items():
        for name in names.split():
            states = {"set" if holder.get(name) else "unset" for holder in values(data, path)}
            yield from (f"{path}.{name} {state}" for state in {"set", "unset"} - states)
    for case, (path, matches) in CASES.items():
        if not any(map(matches, values(data, path))):
            yield case
    if {code["code"] for code in data["codes"]} <= {link["code"] for link in data["links"]}:
        yield "a former code"


def parsed(table: str, row: dict[str, Any]) -> dict[str, Any]:
    columns = JSON_COLUMNS.split()
    return {k: json.loads(v) if f"{table}.{k}" in columns else v for k, v in row.items()}


def values(data: Tables, path: str) -> list[Any]:
    found: list[Any] = [data]
    for name in path.split("."):
        inner = [v[name] for v in found if isinstance(v, dict) and v.get(name) is not None]
        found = [item for v in inner for item in (v if isinstance(v, list) else [v])]
    return found
