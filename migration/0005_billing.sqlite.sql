-- A referral that a billing system's checkout made, whose events can come in any order.
ALTER TABLE referrals ADD COLUMN by_checkout BOOLEAN NOT NULL DEFAULT FALSE;

-- The customers, payments, invoices and promotion codes that events have named.
CREATE TABLE billing_objects (
    key INTEGER PRIMARY KEY,
    source TEXT NOT NULL,
    id TEXT NOT NULL,
    user_key INTEGER,
    code TEXT,
    last_paid_at INTEGER,
    last_won_at INTEGER,
    is_awaited BOOLEAN NOT NULL,
    UNIQUE (id, source)
);
CREATE INDEX billing_objects_by_user ON billing_objects (user_key) WHERE user_key IS NOT NULL;

-- How much of a payment went to a conversion.
CREATE TABLE billing_ties (
    payment_key INTEGER NOT NULL,
    conversion_id TEXT NOT NULL,
    amount_minor INTEGER NOT NULL,
    PRIMARY KEY (payment_key, conversion_id)
) WITHOUT ROWID;

-- A provider's refunds and disputes, each with the refunds that were recorded for it.
CREATE TABLE billing_refunds (
    key INTEGER PRIMARY KEY,
    payment_key INTEGER NOT NULL,
    id TEXT NOT NULL,
    unit TEXT NOT NULL,
    amount_minor INTEGER NOT NULL,
    disputed_at INTEGER,
    is_void BOOLEAN NOT NULL,
    event_key INTEGER NOT NULL,
    parts TEXT NOT NULL,
    UNIQUE (payment_key, id)
);

CREATE TABLE billing_events (
    key INTEGER PRIMARY KEY,
    source TEXT NOT NULL,
    id TEXT NOT NULL,
    kind TEXT NOT NULL,
    object_id TEXT NOT NULL,
    customer_key INTEGER,
    user_key INTEGER,
    conversion_id TEXT,
    state TEXT NOT NULL,
    lack TEXT,
    awaited_key INTEGER,
    detail TEXT NOT NULL,
    caveat TEXT NOT NULL,
    matter TEXT NOT NULL,
    received_at INTEGER NOT NULL,
    UNIQUE (id, source)
);
CREATE INDEX billing_events_by_customer ON billing_events (customer_key, key);
CREATE INDEX billing_events_by_user ON billing_events (user_key, key);
CREATE INDEX billing_events_by_state ON billing_events (state, key);
CREATE INDEX billing_events_by_source ON billing_events (source, key);
CREATE INDEX billing_events_by_awaited ON billing_events (awaited_key, key) WHERE awaited_key IS NOT NULL;
