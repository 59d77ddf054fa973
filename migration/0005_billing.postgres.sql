-- A referral that a billing system's checkout made, whose events can come in any order.
ALTER TABLE referrals ADD COLUMN by_checkout BOOLEAN NOT NULL DEFAULT FALSE;

-- The customers, payments, invoices and promotion codes that events have named.
CREATE TABLE billing_objects (
    key BIGINT PRIMARY KEY,
    source TEXT COLLATE "C" NOT NULL,
    id TEXT COLLATE "C" NOT NULL,
    user_key BIGINT,
    code TEXT COLLATE "C",
    last_paid_at BIGINT,
    last_won_at BIGINT,
    is_awaited BOOLEAN NOT NULL,
    UNIQUE (id, source)
);
CREATE INDEX billing_objects_by_user ON billing_objects (user_key) WHERE user_key IS NOT NULL;

-- How much of a payment went to a conversion.
CREATE TABLE billing_ties (
    payment_key BIGINT NOT NULL,
    conversion_id TEXT COLLATE "C" NOT NULL,
    amount_minor BIGINT NOT NULL,
    PRIMARY KEY (payment_key, conversion_id)
);

-- A provider's refunds and disputes, each with the refunds that were recorded for it.
CREATE TABLE billing_refunds (
    key BIGINT PRIMARY KEY,
    payment_key BIGINT NOT NULL,
    id TEXT COLLATE "C" NOT NULL,
    unit TEXT COLLATE "C" NOT NULL,
    amount_minor BIGINT NOT NULL,
    disputed_at BIGINT,
    is_void BOOLEAN NOT NULL,
    event_key BIGINT NOT NULL,
    parts TEXT COLLATE "C" NOT NULL,
    UNIQUE (payment_key, id)
);

CREATE TABLE billing_events (
    key BIGINT PRIMARY KEY,
    source TEXT COLLATE "C" NOT NULL,
    id TEXT COLLATE "C" NOT NULL,
    kind TEXT COLLATE "C" NOT NULL,
    object_id TEXT COLLATE "C" NOT NULL,
    customer_key BIGINT,
    user_key BIGINT,
    conversion_id TEXT COLLATE "C",
    state TEXT COLLATE "C" NOT NULL,
    lack TEXT COLLATE "C",
    awaited_key BIGINT,
    detail TEXT COLLATE "C" NOT NULL,
    caveat TEXT COLLATE "C" NOT NULL,
    matter TEXT COLLATE "C" NOT NULL,
    received_at BIGINT NOT NULL,
    UNIQUE (id, source)
);
CREATE INDEX billing_events_by_customer ON billing_events (customer_key, key);
CREATE INDEX billing_events_by_user ON billing_events (user_key, key);
CREATE INDEX billing_events_by_state ON billing_events (state, key);
CREATE INDEX billing_events_by_source ON billing_events (source, key);
CREATE INDEX billing_events_by_awaited ON billing_events (awaited_key, key) WHERE awaited_key IS NOT NULL;
