CREATE TABLE admissions (
    id text NOT NULL COLLATE pg_catalog."C",
    fingerprint bytea NOT NULL,
    user_keys text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE api_keys (
    key bigint NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL COLLATE pg_catalog."C",
    hash bytea NOT NULL,
    created_at bigint NOT NULL,
    revoked_at bigint
);
CREATE TABLE balances (
    key bigint NOT NULL,
    user_key bigint NOT NULL,
    unit text NOT NULL COLLATE pg_catalog."C",
    available_minor bigint NOT NULL,
    held_minor bigint NOT NULL,
    paid_out_minor bigint NOT NULL
);
CREATE TABLE codes (
    key bigint NOT NULL,
    folded text NOT NULL COLLATE pg_catalog."C",
    twin bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    link_key bigint NOT NULL
);
CREATE TABLE conversions (
    key bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    user_key bigint NOT NULL,
    action text NOT NULL COLLATE pg_catalog."C",
    unit text COLLATE pg_catalog."C",
    amount_minor bigint NOT NULL,
    refunded_minor bigint NOT NULL,
    is_void boolean NOT NULL,
    payload text NOT NULL COLLATE pg_catalog."C",
    program_ids text NOT NULL COLLATE pg_catalog."C",
    occurred_at bigint NOT NULL,
    fingerprint bytea NOT NULL,
    decisions text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE daily_stats (
    referrer_key bigint NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    date text NOT NULL COLLATE pg_catalog."C",
    clicks bigint NOT NULL,
    referrals bigint NOT NULL,
    conversions bigint NOT NULL,
    revenue text NOT NULL COLLATE pg_catalog."C",
    rewards text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE deliveries (
    key bigint NOT NULL,
    id uuid NOT NULL,
    target text NOT NULL COLLATE pg_catalog."C",
    errand text NOT NULL COLLATE pg_catalog."C",
    subject_id uuid NOT NULL,
    reward_key bigint,
    event_number bigint,
    amount_minor bigint,
    state text NOT NULL COLLATE pg_catalog."C",
    attempts bigint NOT NULL,
    failures bigint NOT NULL,
    last_error text NOT NULL COLLATE pg_catalog."C",
    lease uuid,
    due_at bigint,
    created_at bigint NOT NULL
);
CREATE TABLE erasures (
    fingerprint bytea NOT NULL,
    stand_in_key bigint
);
CREATE TABLE event_users (
    user_key bigint NOT NULL,
    number bigint NOT NULL
);
CREATE TABLE events (
    number bigint NOT NULL,
    id uuid NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    subject text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL
);
CREATE TABLE head (
    id bigint NOT NULL,
    last_key bigint NOT NULL,
    last_event bigint NOT NULL,
    CONSTRAINT head_id_check CHECK ((id = 1))
);
CREATE TABLE jumps (
    reward_key bigint NOT NULL,
    stay_key bigint NOT NULL,
    places bigint NOT NULL
);
CREATE TABLE ledger_entries (
    key bigint NOT NULL,
    id uuid NOT NULL,
    user_key bigint NOT NULL,
    kind text NOT NULL COLLATE pg_catalog."C",
    unit text NOT NULL COLLATE pg_catalog."C",
    amount_minor bigint NOT NULL,
    available_after_minor bigint NOT NULL,
    source_id text NOT NULL COLLATE pg_catalog."C",
    note text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL
);
CREATE TABLE links (
    key bigint NOT NULL,
    id uuid NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    user_key bigint NOT NULL,
    code text NOT NULL COLLATE pg_catalog."C",
    disabled boolean NOT NULL,
    expires_at bigint,
    max_referrals bigint,
    click_count bigint NOT NULL,
    referral_count bigint NOT NULL,
    active_count bigint NOT NULL,
    best_count bigint NOT NULL,
    reached_key bigint NOT NULL,
    prepaid_count bigint NOT NULL,
    best_prepaid_count bigint NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE milestones (
    referrer_key bigint NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    rule_id text NOT NULL COLLATE pg_catalog."C",
    count bigint NOT NULL,
    reward_key bigint
);
CREATE TABLE opening_balances (
    user_key bigint NOT NULL,
    unit text NOT NULL COLLATE pg_catalog."C",
    amount_minor bigint NOT NULL
);
CREATE TABLE passages (
    referral_key bigint NOT NULL,
    reward_key bigint NOT NULL
);
CREATE TABLE program_revisions (
    key bigint NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    terms text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL
);
CREATE TABLE programs (
    key bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    auto_enroll boolean NOT NULL
);
CREATE TABLE queue_nodes (
    key bigint NOT NULL,
    parent_key bigint,
    is_leaf boolean NOT NULL,
    slots text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE receipts (
    kind text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    fingerprint bytea NOT NULL,
    entry_key bigint NOT NULL
);
CREATE TABLE referee_signals (
    referrer_key bigint NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    fingerprint bytea NOT NULL,
    referee_key bigint NOT NULL
);
CREATE TABLE referrals (
    key bigint NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    referee_key bigint NOT NULL,
    referrer_key bigint NOT NULL,
    link_id uuid NOT NULL,
    source text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL COLLATE pg_catalog."C",
    program_revision bigint NOT NULL,
    signed_up_at bigint NOT NULL,
    first_reward_at bigint,
    is_prepaid boolean NOT NULL,
    review_note text NOT NULL COLLATE pg_catalog."C",
    progress text NOT NULL COLLATE pg_catalog."C",
    decisions text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE refunds (
    key bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    conversion_key bigint NOT NULL,
    amount_minor bigint NOT NULL,
    fingerprint bytea NOT NULL,
    created_at bigint NOT NULL
);
CREATE TABLE refusals (
    user_key bigint NOT NULL,
    fingerprint bytea NOT NULL
);
CREATE TABLE rewards (
    key bigint NOT NULL,
    id uuid NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    program_revision bigint NOT NULL,
    rule_id text NOT NULL COLLATE pg_catalog."C",
    recipient_key bigint NOT NULL,
    referee_key bigint NOT NULL,
    conversion_id text COLLATE pg_catalog."C",
    unit text COLLATE pg_catalog."C",
    amount_minor bigint NOT NULL,
    reversed_minor bigint NOT NULL,
    handler text NOT NULL COLLATE pg_catalog."C",
    in_ledger boolean NOT NULL,
    state text NOT NULL COLLATE pg_catalog."C",
    created_at bigint NOT NULL,
    occurred_at bigint NOT NULL,
    release_at bigint,
    due_at bigint,
    granted_at bigint,
    handler_reference text NOT NULL COLLATE pg_catalog."C",
    decline_reason text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE seaql_migrations (
    version character varying NOT NULL,
    applied_at bigint NOT NULL
);
CREATE TABLE secret (
    id bigint NOT NULL,
    bytes bytea NOT NULL,
    CONSTRAINT secret_id_check CHECK ((id = 1))
);
CREATE TABLE signals (
    user_key bigint NOT NULL,
    fingerprint bytea NOT NULL
);
CREATE TABLE standings (
    link_key bigint NOT NULL,
    count bigint NOT NULL,
    reached_key bigint NOT NULL
);
CREATE TABLE tallies (
    user_key bigint NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    total text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE used_clicks (
    id uuid NOT NULL,
    used_at bigint NOT NULL
);
CREATE TABLE users (
    key bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    first_paid_at bigint,
    is_erased boolean NOT NULL
);
CREATE TABLE waitlist_entries (
    user_key bigint NOT NULL,
    program_id text NOT NULL COLLATE pg_catalog."C",
    stay_key bigint NOT NULL,
    leaf_key bigint,
    joined_at bigint NOT NULL,
    admitted_at bigint
);
CREATE TABLE waitlists (
    program_id text NOT NULL COLLATE pg_catalog."C",
    root_key bigint NOT NULL,
    admitted bigint NOT NULL,
    due_at bigint
);
INSERT INTO admissions VALUES
	('wave-1', '\x2f2db0803754a68acafb48e3d1257749', '[274]');
INSERT INTO api_keys VALUES
	(1, 'owner', 'admin', '\x23f98c75828bbd2131dedfb7ef89e10ff1aaed93744d631e47776bc381797c91', 1798008747152957, 1798008747233801),
	(2, 'dashboard', 'reader', '\x953447044e7df809da886fce489bc4af8243a248b640fbcacc75c8fb5e6d54ba', 1798008747306482, NULL),
	(3, 'shop', 'service', '\x257ac55f7ade1a230a3708eeb26669432492a8810af9daf8ed987d7c073bc475', 1798008747392298, NULL),
	(4, 'owner', 'admin', '\x498de6619dfc84a381829007ed4f5026307a759f1f51057bc542c479f525b4f5', 1798008747481461, NULL);
INSERT INTO balances VALUES
	(14, 10, 'USD', 500, 0, 0),
	(20, 16, 'USD', 500, 0, 0),
	(28, 7, 'POINTS', 60, 0, 0),
	(24, 7, 'USD', 800, 500, 0),
	(46, 7, 'EUR', 250, 200, 0),
	(185, 61, 'USD', 1999, 0, 0),
	(325, 292, 'EUR', 0, 0, 0),
	(314, 282, 'USD', 398, 0, 1500),
	(317, 292, 'USD', 849, 0, 0),
	(267, 244, 'USD', 150, 0, 100);
INSERT INTO codes VALUES
	(9, '9d32uj', 0, '9D32UJ', 8),
	(42, 'ya73dp', 0, 'YA73DP', 41),
	(63, 'twin', 1, 'Twin', 62),
	(66, 'twin', 2, 'TWIN', 65),
	(69, '5u963m', 0, '5U963M', 68),
	(70, 'r&dteam', 0, 'R&D team', 68),
	(73, 'josé', 0, 'José', 72),
	(76, 'cyh5yc', 0, 'CYH5YC', 75),
	(79, 'ffdpzk', 0, 'FFDPZK', 78),
	(82, 'whruf7', 0, 'WHRUF7', 81),
	(85, 'kpc3x8', 0, 'KPC3X8', 84),
	(88, '7egxsg', 0, '7EGXSG', 87),
	(91, '5c243b', 0, '5C243B', 90),
	(94, 'k9zys8', 0, 'K9ZYS8', 93),
	(97, 'nkbubu', 0, 'NKBUBU', 96),
	(100, 'rmnc6w', 0, 'RMNC6W', 99),
	(103, '3tykq7', 0, '3TYKQ7', 102),
	(106, '3vzw3b', 0, '3VZW3B', 105),
	(109, 'x4tw8s', 0, 'X4TW8S', 108),
	(112, 'xka2kc', 0, 'XKA2KC', 111),
	(115, 'gzkcz6', 0, 'GZKCZ6', 114),
	(118, 'wmuks2', 0, 'WMUKS2', 117),
	(121, 'cdu6de', 0, 'CDU6DE', 120),
	(124, 'cs7rje', 0, 'CS7RJE', 123),
	(127, 'mfpndm', 0, 'MFPNDM', 126),
	(130, 'p8q6bg', 0, 'P8Q6BG', 129),
	(133, 'p22brz', 0, 'P22BRZ', 132),
	(136, 'znffsw', 0, 'ZNFFSW', 135),
	(139, 'v7njgh', 0, 'V7NJGH', 138),
	(142, 't8getj', 0, 'T8GETJ', 141),
	(145, 'zpk9vp', 0, 'ZPK9VP', 144),
	(148, '7a7f9f', 0, '7A7F9F', 147),
	(151, 'pbw3fm', 0, 'PBW3FM', 150),
	(154, 'hm8bu7', 0, 'HM8BU7', 153),
	(157, '8ndrsg', 0, '8NDRSG', 156),
	(160, 'g8dcr2', 0, 'G8DCR2', 159),
	(163, 'vrcuha', 0, 'VRCUHA', 162),
	(166, 'x8mb5v', 0, 'X8MB5V', 165),
	(169, 'rqkvud', 0, 'RQKVUD', 168),
	(172, '4aw8a6', 0, '4AW8A6', 171),
	(175, 'rtrkqa', 0, 'RTRKQA', 174),
	(227, 'ksnx7m', 0, 'KSNX7M', 226),
	(232, 'xjzpnf', 0, 'XJZPNF', 231),
	(237, 'expired', 0, 'expired', 236),
	(239, 'z9dbev', 0, 'Z9DBEV', 238),
	(246, 'qyq4jq', 0, 'QYQ4JQ', 245),
	(281, 'vb79qw', 0, 'VB79QW', 280),
	(284, 'erj7rc', 0, 'ERJ7RC', 283),
	(294, 'ann-1', 0, 'ann-1', 293),
	(295, 'änn', 0, 'Änn', 293),
	(299, 'sknzhe', 0, 'SKNZHE', 298),
	(302, 'vnn25g', 0, 'VNN25G', 301),
	(308, 'te68bv', 0, 'TE68BV', 307),
	(343, '6dsu9v', 0, '6DSU9V', 342),
	(356, 'hkgy9j', 0, 'HKGY9J', 355);
INSERT INTO conversions VALUES
	(22, 'limits-1', 10, 'purchase', 'USD', 2000, 0, false, '{}', '[]', 1592209800000000, '\x6e66e240391978cceee6d74e32371cdc', '[{"reason":{"outcome":"rewarded","detail":"a fixed 500 USD"},"program_id":"limits","rule_id":"once","recipient_key":7,"reward_key":23},{"reason":{"outcome":"too_late","detail":"the rule ended for this referral at 2020-02-29T12:00:00.123456Z"},"program_id":"limits","rule_id":"early","recipient_key":7},{"reason":{"outcome":"below_minimum","detail":"2000 USD is below the minimum of 100000 USD"},"program_id":"limits","rule_id":"large","recipient_key":7},{"reason":{"outcome":"condition_not_met","detail":"the condition is false"},"program_id":"limits","rule_id":"team","recipient_key":7},{"reason":{"outcome":"no_recipient","detail":"nobody stands at level 2"},"program_id":"limits","rule_id":"second-level"},{"reason":{"outcome":"rewarded","detail":"a fixed 500 USD, trimmed to 300 by the lifetime cap of 300 USD"},"program_id":"limits","rule_id":"capped","recipient_key":7,"reward_key":25},{"reason":{"outcome":"rewarded","detail":"a fixed 100 POINTS, trimmed to 60 by the budget of 60 POINTS"},"program_id":"limits","rule_id":"points","recipient_key":7,"reward_key":27}]'),
	(30, 'limits-2', 10, 'purchase', 'USD', 2000, 0, false, '{}', '[]', 1798008747720873, '\xf3eaadb3ead9c64bdb0db07ea9aa18cc', '[{"reason":{"outcome":"limit_reached","detail":"this referral has reached the max_per_referral of 1"},"program_id":"limits","rule_id":"once","recipient_key":7},{"reason":{"outcome":"too_late","detail":"the rule ended for this referral at 2020-02-29T12:00:00.123456Z"},"program_id":"limits","rule_id":"early","recipient_key":7},{"reason":{"outcome":"below_minimum","detail":"2000 USD is below the minimum of 100000 USD"},"program_id":"limits","rule_id":"large","recipient_key":7},{"reason":{"outcome":"condition_not_met","detail":"the condition is false"},"program_id":"limits","rule_id":"team","recipient_key":7},{"reason":{"outcome":"no_recipient","detail":"nobody stands at level 2"},"program_id":"limits","rule_id":"second-level"},{"reason":{"outcome":"cap_reached","detail":"a fixed 500 USD, but the lifetime cap of 300 USD is used up"},"program_id":"limits","rule_id":"capped","recipient_key":7},{"reason":{"outcome":"budget_spent","detail":"a fixed 100 POINTS, but the budget of 60 POINTS is used up"},"program_id":"limits","rule_id":"points","recipient_key":7}]'),
	(33, 'trial', 10, 'renewal', 'USD', 0, 0, false, '{}', '[]', 1798008747731505, '\x6057b1a09587e35b201bd0d9fd8afc1e', '[{"reason":{"outcome":"zero_amount","detail":"the conversion is for 0 USD"},"program_id":"limits","rule_id":"two-renewals","recipient_key":7}]'),
	(34, 'renewal-1', 10, 'renewal', 'JPY', 900, 0, false, '{}', '[]', 1798008747744003, '\x90dc6c99dac5a76071716ee6689c6748', '[{"reason":{"outcome":"milestone_not_reached","detail":"1 of 2 referrals have met the rule"},"program_id":"limits","rule_id":"two-renewals","recipient_key":7,"counted_under":1}]'),
	(35, 'renewal-2', 16, 'renewal', NULL, 0, 0, false, '{}', '[]', 1798008747755896, '\x1054767254aefe5776599e5422844c55', '[{"reason":{"outcome":"rewarded","detail":"a fixed 500 USD, for 2 referrals"},"program_id":"limits","rule_id":"two-renewals","recipient_key":7,"counted_under":1,"reward_key":36}]'),
	(38, 'visit', 16, 'visit', NULL, 0, 0, false, '{}', '["limits"]', 1798008747768826, '\x0629d1bd6440c527e7024c4d18911b5a', '[{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"visit\""},"program_id":"limits","rule_id":null}]'),
	(57, 'rejected', 47, 'purchase', 'EUR', 1000, 0, false, '{}', '[]', 1798008747894568, '\xeb5201658712d5c640f5fef3881505d0', '[{"reason":{"outcome":"referral_rejected","detail":"the referral was rejected"},"program_id":"reviewed","rule_id":"share"}]'),
	(222, 'legacy-1', 71, 'purchase', 'USD', 1500, 0, false, '{}', '[]', 1798008748136300, '\x7c87039677504c7d35e1ecd1ff1427db', '[{"reason":{"outcome":"milestone_not_reached","detail":"1 of 2 referrals have met the rule"},"program_id":"legacy","rule_id":"two-buyers","recipient_key":64,"counted_under":1}]'),
	(241, 'paused', 233, 'purchase', 'USD', 700, 0, false, '{}', '["strict","limits"]', 1798008748416647, '\x8f843e5ba0504fa242a7410cca95f36a', '[{"reason":{"outcome":"program_paused","detail":"the program is paused"},"program_id":"strict","rule_id":"share"},{"reason":{"outcome":"not_referred","detail":"nobody referred this user"},"program_id":"limits","rule_id":null}]'),
	(252, 'coupon-failed', 247, 'purchase', 'USD', 1000, 0, false, '{"printer":"unanswered"}', '[]', 1798008748459364, '\x1375c1deff59fe16368fa49b1d9728c8', '[{"reason":{"outcome":"rewarded","detail":"20% of 1000 USD is 200"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":253}]'),
	(258, 'coupon-declined', 247, 'purchase', 'USD', 5000, 0, false, '{"answer":{"declineReason":"épuisé"}}', '[]', 1798008748492523, '\xb4e1645d0a7e0ec550642dcb6976ec8f', '[{"reason":{"outcome":"rewarded","detail":"20% of 5000 USD is 1000"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":259}]'),
	(261, 'gift-credited', 247, 'gift', 'USD', 5000, 0, false, '{"answer":{"credit":{"minorUnits":"250","unit":"USD"}}}', '[]', 1798008748514232, '\xd63a14c7f95054c2da8d8dd98985c3db', '[{"reason":{"outcome":"rewarded","detail":"the handler decides what to grant"},"program_id":"gifts","rule_id":"gift","recipient_key":244,"reward_key":262}]'),
	(264, 'gift-granted', 247, 'gift', 'USD', 5000, 0, false, '{"answer":{"reference":"MUG-1"}}', '[]', 1798008748543445, '\x1c912aea7d871bb7dd4277759ca2ea80', '[{"reason":{"outcome":"rewarded","detail":"the handler decides what to grant"},"program_id":"gifts","rule_id":"gift","recipient_key":244,"reward_key":265}]'),
	(255, 'coupon-granted', 247, 'purchase', 'USD', 5000, 1000, false, '{"answer":{"reference":"COUPON-1"}}', '[]', 1798008748477285, '\x692bc4f54c7d6f4f926ce294a4e86179', '[{"reason":{"outcome":"rewarded","detail":"20% of 5000 USD is 1000"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":256}]'),
	(319, 'order-2', 282, 'purchase', 'USD', 4000, 0, false, '{}', '["launch","friends"]', 1592209800000000, '\xae17995f18dfdaf5008a7dec072300a6', '[{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"purchase\""},"program_id":"launch","rule_id":null},{"reason":{"outcome":"rewarded","detail":"10% of 4000 USD is 400"},"program_id":"friends","rule_id":"share","recipient_key":292,"reward_key":320},{"reason":{"outcome":"no_recipient","detail":"nobody stands at level 2"},"program_id":"friends","rule_id":"upline"}]'),
	(322, 'order-3', 306, 'purchase', 'EUR', 2500, 2500, true, '{}', '[]', 1798008754185366, '\xbacf0022f893daad7e2da387d77dbfdf', '[{"reason":{"outcome":"cap_reached","detail":"the rule has caps, but none in EUR"},"program_id":"friends","rule_id":"share","recipient_key":282},{"reason":{"outcome":"rewarded","detail":"2.5% of 2500 EUR is 62"},"program_id":"friends","rule_id":"upline","recipient_key":292,"reward_key":324}]'),
	(312, 'order-1', 300, 'purchase', 'USD', 19999, 1001, false, '{"items":[{"count":2.0,"price":19.99,"sku":"a-1"},null,true,[]],"limits":{"empty":{},"large":1e+21,"negative":-3.0},"note":"Zoë''s 注文 🎁 \"quoted\" back\\slash\nNUL:\u0000","plan":"pro"}', '[]', 1798008754150376, '\xbe5cf0563ecea8e3e825f40636c1595f', '[{"reason":{"outcome":"rewarded","detail":"10% of 19999 USD is 1999"},"program_id":"friends","rule_id":"share","recipient_key":282,"reward_key":313},{"reason":{"outcome":"rewarded","detail":"2.5% of 19999 USD is 499"},"program_id":"friends","rule_id":"upline","recipient_key":292,"reward_key":316}]'),
	(327, 'order-4', 292, 'purchase', NULL, 0, 0, true, '{}', '[]', 1798008754185806, '\x7ceb7515f9116b0bc1127f19e3feee4c', '[{"reason":{"outcome":"not_referred","detail":"nobody referred this user"},"program_id":null,"rule_id":null}]'),
	(349, 'coupon-cancelled', 341, 'purchase', 'USD', 1000, 0, false, '{"printer":"unanswered"}', '[]', 1798008754355477, '\x0b35b3e018d57549bc7612ee3f5a58db', '[{"reason":{"outcome":"rewarded","detail":"20% of 1000 USD is 200"},"program_id":"gifts","rule_id":"coupon","recipient_key":338,"reward_key":350}]'),
	(353, 'erased', 352, 'purchase', 'USD', 800, 0, false, '{}', '[]', 1798008754452672, '\x911a3068850726e067b0c7a215ec4b26', '[{"reason":{"outcome":"not_referred","detail":"nobody referred this user"},"program_id":null,"rule_id":null}]'),
	(357, 'coupon-waiting', 247, 'purchase', 'USD', 3000, 500, false, '{"printer":"unanswered"}', '[]', 1798008754487259, '\x702b120761d394ee6db0bba8663f1a8a', '[{"reason":{"outcome":"rewarded","detail":"20% of 3000 USD is 600"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":358}]');
INSERT INTO daily_stats VALUES
	(7, 'limits', '2020-01-31', 0, 1, 0, '{}', '{}'),
	(0, 'limits', '2020-01-31', 0, 1, 0, '{}', '{"USD":500}'),
	(7, 'limits', '2020-06-15', 0, 0, 1, '{"USD":2000}', '{"POINTS":60,"USD":800}'),
	(0, 'limits', '2020-06-15', 0, 0, 1, '{"USD":2000}', '{"POINTS":60,"USD":800}'),
	(276, 'launch', '2020-06-15', 0, 0, 1, '{"USD":4000}', '{}'),
	(0, 'launch', '2020-06-15', 0, 0, 1, '{"USD":4000}', '{}'),
	(292, 'friends', '2020-06-15', 0, 0, 1, '{"USD":4000}', '{"USD":400}'),
	(7, 'limits', '2026-12-23', 0, 1, 5, '{"JPY":900,"USD":2000}', '{"USD":500}'),
	(0, 'limits', '2026-12-23', 0, 1, 5, '{"JPY":900,"USD":2000}', '{"USD":1000}'),
	(0, 'friends', '2020-06-15', 0, 0, 1, '{"USD":4000}', '{"USD":400}'),
	(7, 'reviewed', '2026-12-23', 0, 2, 0, '{}', '{"EUR":450}'),
	(0, 'reviewed', '2026-12-23', 0, 2, 0, '{}', '{"EUR":450}'),
	(61, 'legacy', '2019-03-02', 0, 1, 0, '{}', '{}'),
	(0, 'legacy', '2019-03-02', 0, 1, 0, '{}', '{}'),
	(61, 'legacy', '2019-03-03', 0, 1, 0, '{}', '{}'),
	(0, 'legacy', '2019-03-03', 0, 1, 0, '{}', '{}'),
	(64, 'legacy', '2019-03-04', 0, 1, 0, '{}', '{}'),
	(0, 'legacy', '2019-03-04', 0, 1, 0, '{}', '{}'),
	(64, 'legacy', '2019-03-05', 0, 1, 0, '{}', '{}'),
	(0, 'legacy', '2019-03-05', 0, 1, 0, '{}', '{}'),
	(64, 'legacy', '2026-12-23', 0, 0, 1, '{"USD":1500}', '{}'),
	(0, 'legacy', '2026-12-23', 0, 0, 1, '{"USD":1500}', '{}'),
	(292, 'friends', '2026-12-23', 0, 0, 0, '{}', '{"USD":474}'),
	(225, 'strict', '2026-12-23', 2, 1, 0, '{}', '{}'),
	(282, 'friends', '2026-12-23', 1, 2, 2, '{"USD":18998}', '{"USD":1898}'),
	(16, 'strict', '2026-12-23', 0, 1, 1, '{"USD":700}', '{}'),
	(0, 'strict', '2026-12-23', 2, 2, 1, '{"USD":700}', '{}'),
	(338, 'gifts', '2026-12-23', 0, 1, 1, '{"USD":1000}', '{}'),
	(0, 'friends', '2026-12-23', 2, 2, 2, '{"USD":18998}', '{"USD":2372}'),
	(354, 'friends', '2026-12-23', 1, 0, 0, '{}', '{}'),
	(244, 'gifts', '2026-12-23', 0, 1, 6, '{"USD":22500}', '{"USD":1750}'),
	(0, 'gifts', '2026-12-23', 0, 2, 7, '{"USD":23500}', '{"USD":1750}'),
	(276, 'launch', '2026-12-23', 0, 1, 0, '{}', '{"PLACES":2}'),
	(0, 'launch', '2026-12-23', 0, 1, 0, '{}', '{"PLACES":2}'),
	(292, 'friends', '2020-01-31', 0, 1, 0, '{}', '{}'),
	(0, 'friends', '2020-01-31', 0, 1, 0, '{}', '{}');
INSERT INTO deliveries VALUES
	(251, '01a2a1ac-399a-747d-9d26-3fc619a78ff9', 'log', 'grant', '01a2a1ac-399a-747d-9d26-3fc566d77109', 250, NULL, NULL, 'done', 1, 0, '', NULL, NULL, 1798008748442005),
	(257, '01a2a1ac-39bd-708b-bb07-693dc3dc6930', 'coupons', 'grant', '01a2a1ac-39bd-708b-bb07-693cceec75ea', 256, NULL, 1000, 'done', 1, 0, '', NULL, NULL, 1798008748477285),
	(260, '01a2a1ac-39cc-77b1-b7e2-99b988ebb486', 'coupons', 'grant', '01a2a1ac-39cc-77b1-b7e2-99b8d6906814', 259, NULL, 1000, 'done', 1, 0, '', NULL, NULL, 1798008748492523),
	(263, '01a2a1ac-39e2-7350-a5fd-e3b8be9bc5a7', 'coupons', 'grant', '01a2a1ac-39e2-7350-a5fd-e3b72914adfe', 262, NULL, NULL, 'done', 1, 0, '', NULL, NULL, 1798008748514232),
	(266, '01a2a1ac-39ff-75f4-b071-d2e386e31461', 'coupons', 'grant', '01a2a1ac-39ff-75f4-b071-d2e27fe0fca8', 265, NULL, NULL, 'done', 1, 0, '', NULL, NULL, 1798008748543445),
	(254, '01a2a1ac-39ab-7381-bb61-b20a31dfaca7', 'coupons', 'grant', '01a2a1ac-39ab-7381-bb61-b2092d7a4ea1', 253, NULL, 200, 'failed', 2, 2, 'Unavailable: the coupon printer is offline', NULL, NULL, 1798008748459364),
	(270, '01a2a1ac-4ec8-75f4-b613-59c844ff95cb', 'coupons', 'reverse', '01a2a1ac-39bd-708b-bb07-693cceec75ea', 256, NULL, 200, 'done', 1, 0, '', NULL, NULL, 1798008753864805),
	(335, '01a2a1ac-5046-70d4-ad2d-719be683d9bc', 'crm', 'notify', '01a2a1ac-5046-70d4-ad2d-719a09051d10', NULL, 100, NULL, 'done', 1, 0, '', NULL, NULL, 1798008754246728),
	(337, '01a2a1ac-505c-7682-96e9-65a08f9dfabf', 'crm', 'notify', '01a2a1ac-505c-7682-96e9-659fac488e28', NULL, 101, NULL, 'done', 1, 0, '', NULL, NULL, 1798008754268194),
	(348, '01a2a1ac-5099-772f-a925-977cadb03710', 'log', 'grant', '01a2a1ac-5099-772f-a925-977be874bdef', 347, NULL, NULL, 'done', 1, 0, '', NULL, NULL, 1798008754328567),
	(351, '01a2a1ac-50b3-7343-8973-0e05347d44cc', 'coupons', 'grant', '01a2a1ac-50b3-7343-8973-0e04991e54dc', 350, NULL, 200, 'cancelled', 1, 1, '', NULL, NULL, 1798008754355477),
	(359, '01a2a1ac-5137-735d-b7fe-6ffc8fbfaea1', 'coupons', 'grant', '01a2a1ac-5137-735d-b7fe-6ffb7e28b48a', 358, NULL, 600, 'pending', 1, 1, 'Unavailable: the coupon printer is offline', NULL, 1798008759935734, 1798008754487259),
	(361, '01a2a1ac-5152-7422-abe0-4889b21c9bd1', 'crm', 'notify', '01a2a1ac-5152-7422-abe0-488855dbc18b', NULL, 113, NULL, 'pending', 1, 1, 'HTTP 503 Service Unavailable', NULL, 1798008759947421, 1798008754514155),
	(363, '01a2a1ac-51a4-74d3-a2f1-ec7fa089aec9', 'coupons', 'reverse', '01a2a1ac-5137-735d-b7fe-6ffb7e28b48a', 358, NULL, 100, 'pending', 0, 0, '', NULL, NULL, 1798008754596548);
INSERT INTO erasures VALUES
	('\x7a7486b9700e46abe5c3bca5645be88c', NULL),
	('\xd5d5c2de1a36e1abc34d6f4d5f0269f1', 352);
INSERT INTO event_users VALUES
	(7, 1),
	(10, 3),
	(7, 2),
	(10, 2),
	(16, 5),
	(7, 4),
	(16, 4),
	(7, 7),
	(10, 7),
	(7, 8),
	(10, 8),
	(7, 9),
	(10, 9),
	(7, 6),
	(10, 6),
	(7, 10),
	(10, 10),
	(7, 11),
	(10, 11),
	(7, 12),
	(10, 12),
	(7, 14),
	(16, 14),
	(7, 13),
	(16, 13),
	(7, 15),
	(16, 15),
	(7, 16),
	(7, 18),
	(43, 18),
	(7, 17),
	(43, 17),
	(7, 20),
	(47, 20),
	(7, 19),
	(47, 19),
	(7, 22),
	(50, 22),
	(7, 21),
	(50, 21),
	(7, 23),
	(43, 23),
	(7, 24),
	(43, 24),
	(7, 25),
	(43, 25),
	(7, 26),
	(47, 26),
	(7, 27),
	(47, 27),
	(7, 28),
	(47, 28),
	(64, 29),
	(71, 29),
	(225, 30),
	(10, 31),
	(225, 31),
	(10, 32),
	(225, 32),
	(16, 33),
	(225, 33),
	(225, 34),
	(230, 34),
	(225, 35),
	(230, 35),
	(230, 36),
	(225, 37),
	(16, 38),
	(16, 39),
	(225, 39),
	(16, 40),
	(233, 40),
	(16, 41),
	(230, 41),
	(43, 42),
	(43, 43),
	(230, 43),
	(47, 44),
	(47, 45),
	(230, 45),
	(61, 46),
	(64, 46),
	(71, 46),
	(225, 47),
	(230, 47),
	(16, 48),
	(233, 48),
	(244, 49),
	(244, 50),
	(247, 50),
	(244, 51),
	(247, 51),
	(244, 52),
	(247, 52),
	(244, 53),
	(247, 53),
	(244, 54),
	(247, 54),
	(244, 55),
	(247, 55),
	(244, 56),
	(247, 56),
	(244, 57),
	(247, 57),
	(244, 58),
	(247, 58),
	(244, 59),
	(247, 59),
	(244, 60),
	(247, 60),
	(244, 62),
	(247, 62),
	(244, 61),
	(247, 61),
	(274, 63),
	(276, 64),
	(278, 65),
	(278, 66),
	(274, 67),
	(274, 68),
	(276, 69),
	(282, 70),
	(282, 71),
	(276, 73),
	(276, 74),
	(282, 74),
	(276, 72),
	(282, 72),
	(292, 75),
	(282, 76),
	(292, 76),
	(282, 77),
	(300, 78),
	(300, 79),
	(282, 80),
	(300, 80),
	(306, 81),
	(306, 82),
	(282, 83),
	(306, 83),
	(300, 84),
	(43, 85),
	(300, 85),
	(282, 87),
	(300, 87),
	(292, 88),
	(300, 88),
	(282, 86),
	(292, 86),
	(300, 86),
	(282, 90),
	(292, 90),
	(276, 89),
	(282, 89),
	(292, 89),
	(292, 92),
	(306, 92),
	(282, 91),
	(292, 91),
	(306, 91),
	(292, 93),
	(282, 95),
	(300, 95),
	(292, 96),
	(300, 96),
	(282, 94),
	(292, 94),
	(300, 94),
	(292, 98),
	(306, 98),
	(282, 97),
	(292, 97),
	(306, 97),
	(292, 99),
	(282, 100),
	(292, 101),
	(338, 102),
	(341, 103),
	(341, 104),
	(338, 105),
	(341, 105),
	(338, 106),
	(341, 106),
	(338, 107),
	(341, 107),
	(338, 108),
	(341, 108),
	(292, 109),
	(352, 109),
	(352, 110),
	(354, 111),
	(244, 112),
	(247, 112),
	(244, 113),
	(244, 115),
	(247, 115),
	(244, 114),
	(247, 114);
INSERT INTO events VALUES
	(1, '01a2a1ac-366c-71dc-8cff-1e5dfee6a5fb', 'link.created', '{"link":{"link":{"key":8,"id":"ac0f9839-d751-4511-8738-b134a8b8d9f5","program_id":"limits","user_key":7,"code":"9D32UJ","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008747627789},"former_codes":[],"url":"https://app.example.com/start?plan=pro&via=9D32UJ","uuid_url":"https://app.example.com/start?plan=pro&via=ac0f9839-d751-4511-8738-b134a8b8d9f5","usable":true}}', 1798008747627789),
	(3, '01a2a1ac-3684-778d-ae2d-3c3ca6c9f23e', 'reward.granted', '{"reward":{"key":13,"id":"01a2a1ac-3684-778d-ae2d-3c3a2a968a3a","program_id":"limits","program_revision":1,"rule_id":"welcome","recipient_key":10,"referee_key":10,"conversion_id":null,"unit":"USD","amount_minor":500,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747651835,"occurred_at":1580472000123456,"release_at":null,"granted_at":1798008747651835,"handler_reference":"","decline_reason":""}}', 1798008747651835),
	(2, '01a2a1ac-3684-778d-ae2d-3c3dbed97484', 'referral.created', '{"referral":{"key":11,"program_id":"limits","referee_key":10,"referrer_key":7,"link_id":"ac0f9839-d751-4511-8738-b134a8b8d9f5","source":"code","state":"active","program_revision":1,"signed_up_at":1580472000123456,"first_reward_at":1798008747651835,"is_prepaid":false,"review_note":""}}', 1798008747651835),
	(5, '01a2a1ac-3699-70bb-ad5c-4589427282e1', 'reward.granted', '{"reward":{"key":19,"id":"01a2a1ac-3699-70bb-ad5c-4587c61eb761","program_id":"limits","program_revision":1,"rule_id":"welcome","recipient_key":16,"referee_key":16,"conversion_id":null,"unit":"USD","amount_minor":500,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747672814,"occurred_at":1798008747672814,"release_at":null,"granted_at":1798008747672814,"handler_reference":"","decline_reason":""}}', 1798008747672814),
	(4, '01a2a1ac-3699-70bb-ad5c-458ab32610c4', 'referral.created', '{"referral":{"key":17,"program_id":"limits","referee_key":16,"referrer_key":7,"link_id":"ac0f9839-d751-4511-8738-b134a8b8d9f5","source":"code","state":"active","program_revision":1,"signed_up_at":1798008747672814,"first_reward_at":1798008747672814,"is_prepaid":false,"review_note":""}}', 1798008747672814),
	(7, '01a2a1ac-36b5-706f-8961-f6aafccfe236', 'reward.held', '{"reward":{"key":23,"id":"01a2a1ac-36b5-706f-8961-f6a97fe9f6fa","program_id":"limits","program_revision":1,"rule_id":"once","recipient_key":7,"referee_key":10,"conversion_id":"limits-1","unit":"USD","amount_minor":500,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"held","created_at":1798008747701595,"occurred_at":1592209800000000,"release_at":4953768747701595,"granted_at":null,"handler_reference":"","decline_reason":""}}', 1798008747701595),
	(8, '01a2a1ac-36b5-706f-8961-f6adc0f5a08a', 'reward.granted', '{"reward":{"key":25,"id":"01a2a1ac-36b5-706f-8961-f6ab2836c876","program_id":"limits","program_revision":1,"rule_id":"capped","recipient_key":7,"referee_key":10,"conversion_id":"limits-1","unit":"USD","amount_minor":300,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747701595,"occurred_at":1592209800000000,"release_at":null,"granted_at":1798008747701595,"handler_reference":"","decline_reason":""}}', 1798008747701595),
	(9, '01a2a1ac-36b6-7431-82b4-7bd022901fdd', 'reward.granted', '{"reward":{"key":27,"id":"01a2a1ac-36b5-706f-8961-f6ae6f8bd15e","program_id":"limits","program_revision":1,"rule_id":"points","recipient_key":7,"referee_key":10,"conversion_id":"limits-1","unit":"POINTS","amount_minor":60,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747701595,"occurred_at":1592209800000000,"release_at":null,"granted_at":1798008747701595,"handler_reference":"","decline_reason":""}}', 1798008747701595),
	(6, '01a2a1ac-36b6-7431-82b4-7bd19a180e65', 'conversion.recorded', '{"conversion":{"conversion":{"key":22,"id":"limits-1","user_key":10,"action":"purchase","unit":"USD","amount_minor":2000,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1592209800000000},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"a fixed 500 USD"},"program_id":"limits","rule_id":"once","recipient_key":7,"reward_key":23},"reward":{"key":23,"id":"01a2a1ac-36b5-706f-8961-f6a97fe9f6fa","program_id":"limits","program_revision":1,"rule_id":"once","recipient_key":7,"referee_key":10,"conversion_id":"limits-1","unit":"USD","amount_minor":500,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"held","created_at":1798008747701595,"occurred_at":1592209800000000,"release_at":4953768747701595,"granted_at":null,"handler_reference":"","decline_reason":""}},{"decision":{"reason":{"outcome":"too_late","detail":"the rule ended for this referral at 2020-02-29T12:00:00.123456Z"},"program_id":"limits","rule_id":"early","recipient_key":7},"reward":null},{"decision":{"reason":{"outcome":"below_minimum","detail":"2000 USD is below the minimum of 100000 USD"},"program_id":"limits","rule_id":"large","recipient_key":7},"reward":null},{"decision":{"reason":{"outcome":"condition_not_met","detail":"the condition is false"},"program_id":"limits","rule_id":"team","recipient_key":7},"reward":null},{"decision":{"reason":{"outcome":"no_recipient","detail":"nobody stands at level 2"},"program_id":"limits","rule_id":"second-level"},"reward":null},{"decision":{"reason":{"outcome":"rewarded","detail":"a fixed 500 USD, trimmed to 300 by the lifetime cap of 300 USD"},"program_id":"limits","rule_id":"capped","recipient_key":7,"reward_key":25},"reward":{"key":25,"id":"01a2a1ac-36b5-706f-8961-f6ab2836c876","program_id":"limits","program_revision":1,"rule_id":"capped","recipient_key":7,"referee_key":10,"conversion_id":"limits-1","unit":"USD","amount_minor":300,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747701595,"occurred_at":1592209800000000,"release_at":null,"granted_at":1798008747701595,"handler_reference":"","decline_reason":""}},{"decision":{"reason":{"outcome":"rewarded","detail":"a fixed 100 POINTS, trimmed to 60 by the budget of 60 POINTS"},"program_id":"limits","rule_id":"points","recipient_key":7,"reward_key":27},"reward":{"key":27,"id":"01a2a1ac-36b5-706f-8961-f6ae6f8bd15e","program_id":"limits","program_revision":1,"rule_id":"points","recipient_key":7,"referee_key":10,"conversion_id":"limits-1","unit":"POINTS","amount_minor":60,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747701595,"occurred_at":1592209800000000,"release_at":null,"granted_at":1798008747701595,"handler_reference":"","decline_reason":""}}]}}', 1798008747701595),
	(10, '01a2a1ac-36c9-7600-8e46-af10961ab4b9', 'conversion.recorded', '{"conversion":{"conversion":{"key":30,"id":"limits-2","user_key":10,"action":"purchase","unit":"USD","amount_minor":2000,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008747720873},"decisions":[{"decision":{"reason":{"outcome":"limit_reached","detail":"this referral has reached the max_per_referral of 1"},"program_id":"limits","rule_id":"once","recipient_key":7},"reward":null},{"decision":{"reason":{"outcome":"too_late","detail":"the rule ended for this referral at 2020-02-29T12:00:00.123456Z"},"program_id":"limits","rule_id":"early","recipient_key":7},"reward":null},{"decision":{"reason":{"outcome":"below_minimum","detail":"2000 USD is below the minimum of 100000 USD"},"program_id":"limits","rule_id":"large","recipient_key":7},"reward":null},{"decision":{"reason":{"outcome":"condition_not_met","detail":"the condition is false"},"program_id":"limits","rule_id":"team","recipient_key":7},"reward":null},{"decision":{"reason":{"outcome":"no_recipient","detail":"nobody stands at level 2"},"program_id":"limits","rule_id":"second-level"},"reward":null},{"decision":{"reason":{"outcome":"cap_reached","detail":"a fixed 500 USD, but the lifetime cap of 300 USD is used up"},"program_id":"limits","rule_id":"capped","recipient_key":7},"reward":null},{"decision":{"reason":{"outcome":"budget_spent","detail":"a fixed 100 POINTS, but the budget of 60 POINTS is used up"},"program_id":"limits","rule_id":"points","recipient_key":7},"reward":null}]}}', 1798008747720873),
	(11, '01a2a1ac-36d3-72da-b502-a3a71891ab6c', 'conversion.recorded', '{"conversion":{"conversion":{"key":33,"id":"trial","user_key":10,"action":"renewal","unit":"USD","amount_minor":0,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008747731505},"decisions":[{"decision":{"reason":{"outcome":"zero_amount","detail":"the conversion is for 0 USD"},"program_id":"limits","rule_id":"two-renewals","recipient_key":7},"reward":null}]}}', 1798008747731505),
	(12, '01a2a1ac-36e0-7366-87e7-906a2871d0f5', 'conversion.recorded', '{"conversion":{"conversion":{"key":34,"id":"renewal-1","user_key":10,"action":"renewal","unit":"JPY","amount_minor":900,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008747744003},"decisions":[{"decision":{"reason":{"outcome":"milestone_not_reached","detail":"1 of 2 referrals have met the rule"},"program_id":"limits","rule_id":"two-renewals","recipient_key":7,"counted_under":1},"reward":null}]}}', 1798008747744003),
	(14, '01a2a1ac-36ec-7115-8cb4-63dbd11fada6', 'reward.granted', '{"reward":{"key":36,"id":"01a2a1ac-36eb-7260-a802-a38d9c1e5c04","program_id":"limits","program_revision":1,"rule_id":"two-renewals","recipient_key":7,"referee_key":16,"conversion_id":"renewal-2","unit":"USD","amount_minor":500,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747755896,"occurred_at":1798008747755896,"release_at":null,"granted_at":1798008747755896,"handler_reference":"","decline_reason":""}}', 1798008747755896),
	(13, '01a2a1ac-36ec-7115-8cb4-63dcc2848e8f', 'conversion.recorded', '{"conversion":{"conversion":{"key":35,"id":"renewal-2","user_key":16,"action":"renewal","unit":null,"amount_minor":0,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008747755896},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"a fixed 500 USD, for 2 referrals"},"program_id":"limits","rule_id":"two-renewals","recipient_key":7,"counted_under":1,"reward_key":36},"reward":{"key":36,"id":"01a2a1ac-36eb-7260-a802-a38d9c1e5c04","program_id":"limits","program_revision":1,"rule_id":"two-renewals","recipient_key":7,"referee_key":16,"conversion_id":"renewal-2","unit":"USD","amount_minor":500,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747755896,"occurred_at":1798008747755896,"release_at":null,"granted_at":1798008747755896,"handler_reference":"","decline_reason":""}}]}}', 1798008747755896),
	(15, '01a2a1ac-36f8-71fb-afb9-230222728005', 'conversion.recorded', '{"conversion":{"conversion":{"key":38,"id":"visit","user_key":16,"action":"visit","unit":null,"amount_minor":0,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":["limits"],"occurred_at":1798008747768826},"decisions":[{"decision":{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"visit\""},"program_id":"limits","rule_id":null},"reward":null}]}}', 1798008747768826),
	(16, '01a2a1ac-3709-7534-89dd-7ec5c5001438', 'link.created', '{"link":{"link":{"key":41,"id":"af1bc76d-2f43-42d8-bc20-867b0bdf499d","program_id":"reviewed","user_key":7,"code":"YA73DP","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008747785596},"former_codes":[],"url":"https://shop.example.com/?via=YA73DP","uuid_url":"https://shop.example.com/?via=af1bc76d-2f43-42d8-bc20-867b0bdf499d","usable":true}}', 1798008747785596),
	(18, '01a2a1ac-371c-777d-9d2f-eb7de1312f27', 'reward.held', '{"reward":{"key":45,"id":"01a2a1ac-371c-777d-9d2f-eb7ca869f427","program_id":"reviewed","program_revision":1,"rule_id":"bonus","recipient_key":7,"referee_key":43,"conversion_id":null,"unit":"EUR","amount_minor":200,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"held","created_at":1798008747804517,"occurred_at":1798008747804517,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}', 1798008747804517),
	(17, '01a2a1ac-371c-777d-9d2f-eb7ed653203c', 'referral.created', '{"referral":{"key":44,"program_id":"reviewed","referee_key":43,"referrer_key":7,"link_id":"af1bc76d-2f43-42d8-bc20-867b0bdf499d","source":"code","state":"in_review","program_revision":1,"signed_up_at":1798008747804517,"first_reward_at":1798008747804517,"is_prepaid":false,"review_note":"the program reviews every referral"}}', 1798008747804517),
	(20, '01a2a1ac-372e-775b-b805-e155c67a15bd', 'reward.held', '{"reward":{"key":49,"id":"01a2a1ac-372e-775b-b805-e1545e1788f6","program_id":"reviewed","program_revision":1,"rule_id":"bonus","recipient_key":7,"referee_key":47,"conversion_id":null,"unit":"EUR","amount_minor":200,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"held","created_at":1798008747821747,"occurred_at":1798008747821747,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}', 1798008747821747),
	(19, '01a2a1ac-372e-775b-b805-e15686d193b7', 'referral.created', '{"referral":{"key":48,"program_id":"reviewed","referee_key":47,"referrer_key":7,"link_id":"af1bc76d-2f43-42d8-bc20-867b0bdf499d","source":"code","state":"in_review","program_revision":1,"signed_up_at":1798008747821747,"first_reward_at":1798008747821747,"is_prepaid":false,"review_note":"shares a signal with another of the referrer''s referrals"}}', 1798008747821747),
	(22, '01a2a1ac-373f-7292-b00a-da2acadd2201', 'reward.held', '{"reward":{"key":52,"id":"01a2a1ac-373f-7292-b00a-da29f73be877","program_id":"reviewed","program_revision":1,"rule_id":"bonus","recipient_key":7,"referee_key":50,"conversion_id":null,"unit":"EUR","amount_minor":200,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"held","created_at":1798008747838988,"occurred_at":1798008747838988,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}', 1798008747838988),
	(21, '01a2a1ac-373f-7292-b00a-da2b2ce3acab', 'referral.created', '{"referral":{"key":51,"program_id":"reviewed","referee_key":50,"referrer_key":7,"link_id":"af1bc76d-2f43-42d8-bc20-867b0bdf499d","source":"code","state":"in_review","program_revision":1,"signed_up_at":1798008747838988,"first_reward_at":1798008747838988,"is_prepaid":false,"review_note":"shares a signal with another of the referrer''s referrals"}}', 1798008747838988),
	(23, '01a2a1ac-3751-755d-ade0-6f151a2c09d8', 'referral.approved', '{"referral":{"key":44,"program_id":"reviewed","referee_key":43,"referrer_key":7,"link_id":"af1bc76d-2f43-42d8-bc20-867b0bdf499d","source":"code","state":"active","program_revision":1,"signed_up_at":1798008747804517,"first_reward_at":1798008747804517,"is_prepaid":false,"review_note":"geprüft ✓"}}', 1798008747857439),
	(24, '01a2a1ac-3751-755d-ade0-6f1718156723', 'reward.granted', '{"reward":{"key":45,"id":"01a2a1ac-371c-777d-9d2f-eb7ca869f427","program_id":"reviewed","program_revision":1,"rule_id":"bonus","recipient_key":7,"referee_key":43,"conversion_id":null,"unit":"EUR","amount_minor":200,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747804517,"occurred_at":1798008747804517,"release_at":null,"granted_at":1798008747857439,"handler_reference":"","decline_reason":""}}', 1798008747857439),
	(25, '01a2a1ac-3751-755d-ade0-6f1ae0d2a39b', 'reward.granted', '{"reward":{"key":55,"id":"01a2a1ac-3751-755d-ade0-6f1880216552","program_id":"reviewed","program_revision":1,"rule_id":"first-friend","recipient_key":7,"referee_key":43,"conversion_id":null,"unit":"EUR","amount_minor":50,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008747857439,"occurred_at":1798008747857439,"release_at":null,"granted_at":1798008747857439,"handler_reference":"","decline_reason":""}}', 1798008747857439),
	(26, '01a2a1ac-3765-7502-ba8c-597a0ee4ab38', 'referral.rejected', '{"referral":{"key":48,"program_id":"reviewed","referee_key":47,"referrer_key":7,"link_id":"af1bc76d-2f43-42d8-bc20-867b0bdf499d","source":"code","state":"rejected","program_revision":1,"signed_up_at":1798008747821747,"first_reward_at":1798008747821747,"is_prepaid":false,"review_note":"same device"}}', 1798008747876943),
	(27, '01a2a1ac-3765-7502-ba8c-597b9824b340', 'reward.reversed', '{"reward":{"key":49,"id":"01a2a1ac-372e-775b-b805-e1545e1788f6","program_id":"reviewed","program_revision":1,"rule_id":"bonus","recipient_key":7,"referee_key":47,"conversion_id":null,"unit":"EUR","amount_minor":200,"reversed_minor":200,"handler":"ledger","in_ledger":true,"state":"reversed","created_at":1798008747821747,"occurred_at":1798008747821747,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}', 1798008747876943),
	(28, '01a2a1ac-3776-70d9-a71e-9835d1c0065e', 'conversion.recorded', '{"conversion":{"conversion":{"key":57,"id":"rejected","user_key":47,"action":"purchase","unit":"EUR","amount_minor":1000,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008747894568},"decisions":[{"decision":{"reason":{"outcome":"referral_rejected","detail":"the referral was rejected"},"program_id":"reviewed","rule_id":"share"},"reward":null}]}}', 1798008747894568),
	(29, '01a2a1ac-3868-7362-9c38-293a84620884', 'conversion.recorded', '{"conversion":{"conversion":{"key":222,"id":"legacy-1","user_key":71,"action":"purchase","unit":"USD","amount_minor":1500,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008748136300},"decisions":[{"decision":{"reason":{"outcome":"milestone_not_reached","detail":"1 of 2 referrals have met the rule"},"program_id":"legacy","rule_id":"two-buyers","recipient_key":64,"counted_under":1},"reward":null}]}}', 1798008748136300),
	(30, '01a2a1ac-387e-769e-9fb7-082072c83023', 'link.created', '{"link":{"link":{"key":226,"id":"9f86bd59-1b0a-4a8f-b663-442d7fea74a5","program_id":"strict","user_key":225,"code":"KSNX7M","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008748157642},"former_codes":[],"url":"https://shop.example.com/?via=KSNX7M","uuid_url":"https://shop.example.com/?via=9f86bd59-1b0a-4a8f-b663-442d7fea74a5","usable":true}}', 1798008748157642),
	(31, '01a2a1ac-389a-70c0-82a2-ffa9f2c811fa', 'referral.refused', '{"refusal":{"user_key":10,"refused":{"refusal":{"click_after_signup":{"clicked_at":1798008748172609}},"link":["strict",225],"standing":null}}}', 1798008748185782),
	(32, '01a2a1ac-38b0-7720-a595-ab0bb3a105ab', 'referral.refused', '{"refusal":{"user_key":10,"refused":{"refusal":{"existing_customer":{"paid_at":1592209800000000}},"link":["strict",225],"standing":null}}}', 1798008748208394),
	(33, '01a2a1ac-38bc-761d-8cb8-2cfc9a8b1e03', 'referral.created', '{"referral":{"key":228,"program_id":"strict","referee_key":16,"referrer_key":225,"link_id":"9f86bd59-1b0a-4a8f-b663-442d7fea74a5","source":"click","state":"active","program_revision":1,"signed_up_at":1798008748220483,"first_reward_at":null,"is_prepaid":false,"review_note":""}}', 1798008748220483),
	(34, '01a2a1ac-38c9-768e-b376-6375d5b914bc', 'referral.refused', '{"refusal":{"user_key":230,"refused":{"refusal":"click_already_used","link":["strict",225],"standing":null}}}', 1798008748233088),
	(35, '01a2a1ac-38dd-76fc-aff1-cd82580c38f3', 'referral.refused', '{"refusal":{"user_key":230,"refused":{"refusal":{"click_expired":{"expired_at":1798009348741841}},"link":["strict",225],"standing":null}}}', 1798008748253511),
	(36, '01a2a1ac-38e5-7166-bc4c-3f83c8903371', 'referral.refused', '{"refusal":{"user_key":230,"refused":{"refusal":"invalid_token","link":null,"standing":null}}}', 1798008748261858),
	(37, '01a2a1ac-38f0-72c0-9794-b7183884a769', 'referral.refused', '{"refusal":{"user_key":225,"refused":{"refusal":"self_referral","link":["strict",225],"standing":null}}}', 1798008748272793),
	(38, '01a2a1ac-38f9-711a-9fe3-808aff1cd74b', 'link.created', '{"link":{"link":{"key":231,"id":"3fd2e789-3c54-4ca1-878f-f91b5f905163","program_id":"strict","user_key":16,"code":"XJZPNF","disabled":false,"expires_at":null,"max_referrals":1,"click_count":0,"referral_count":0,"created_at":1798008748280907},"former_codes":[],"url":"https://shop.example.com/?via=XJZPNF","uuid_url":"https://shop.example.com/?via=3fd2e789-3c54-4ca1-878f-f91b5f905163","usable":true}}', 1798008748280907),
	(39, '01a2a1ac-3905-7656-be36-7664c9cd8565', 'referral.refused', '{"refusal":{"user_key":225,"refused":{"refusal":"cycle","link":["strict",16],"standing":null}}}', 1798008748293479),
	(40, '01a2a1ac-3910-74f0-8c1f-0fe244dd62fa', 'referral.created', '{"referral":{"key":234,"program_id":"strict","referee_key":233,"referrer_key":16,"link_id":"3fd2e789-3c54-4ca1-878f-f91b5f905163","source":"code","state":"active","program_revision":1,"signed_up_at":1798008748304544,"first_reward_at":null,"is_prepaid":false,"review_note":""}}', 1798008748304544),
	(41, '01a2a1ac-391d-7208-8e91-301dfe3c58fe', 'referral.refused', '{"refusal":{"user_key":230,"refused":{"refusal":{"link_used_up":{"max":1}},"link":["strict",16],"standing":null}}}', 1798008748317716),
	(42, '01a2a1ac-3925-772a-a492-a550300c8edd', 'link.created', '{"link":{"link":{"key":236,"id":"2b03ee47-453b-411b-8e90-06fe6a05d30e","program_id":"strict","user_key":43,"code":"expired","disabled":false,"expires_at":1580472000123456,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008748325588},"former_codes":[],"url":"https://shop.example.com/?via=expired","uuid_url":"https://shop.example.com/?via=2b03ee47-453b-411b-8e90-06fe6a05d30e","usable":false}}', 1798008748325588),
	(43, '01a2a1ac-3930-74b3-8478-a695f8259f49', 'referral.refused', '{"refusal":{"user_key":230,"refused":{"refusal":{"link_expired":{"expired_at":1580472000123456}},"link":["strict",43],"standing":null}}}', 1798008748336137),
	(44, '01a2a1ac-3938-7280-be28-7e2f343a2a70', 'link.created', '{"link":{"link":{"key":238,"id":"9a05a884-edf9-48ad-9003-834055b5e753","program_id":"strict","user_key":47,"code":"Z9DBEV","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008748344140},"former_codes":[],"url":"https://shop.example.com/?via=Z9DBEV","uuid_url":"https://shop.example.com/?via=9a05a884-edf9-48ad-9003-834055b5e753","usable":true}}', 1798008748344140),
	(45, '01a2a1ac-395a-737c-8cde-906172c7e404', 'referral.refused', '{"refusal":{"user_key":230,"refused":{"refusal":"link_disabled","link":["strict",47],"standing":null}}}', 1798008748378492),
	(46, '01a2a1ac-3965-76b1-a4cc-545ff000a634', 'referral.refused', '{"refusal":{"user_key":64,"refused":{"refusal":"already_referred","link":["legacy",71],"standing":{"key":176,"program_id":"legacy","referee_key":64,"referrer_key":61,"link_id":"097f1bfb-84c7-41ca-abca-2872f9d08986","source":"import","state":"active","program_revision":1,"signed_up_at":1551520800000000,"first_reward_at":1554112800000000,"is_prepaid":true,"review_note":""}}}}', 1798008748389030),
	(47, '01a2a1ac-3976-7040-899d-71be33cadfc5', 'referral.refused', '{"refusal":{"user_key":230,"refused":{"refusal":"program_paused","link":["strict",225],"standing":null}}}', 1798008748406034),
	(48, '01a2a1ac-3980-7467-b032-477f396df428', 'conversion.recorded', '{"conversion":{"conversion":{"key":241,"id":"paused","user_key":233,"action":"purchase","unit":"USD","amount_minor":700,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":["strict","limits"],"occurred_at":1798008748416647},"decisions":[{"decision":{"reason":{"outcome":"program_paused","detail":"the program is paused"},"program_id":"strict","rule_id":"share"},"reward":null},{"decision":{"reason":{"outcome":"not_referred","detail":"nobody referred this user"},"program_id":"limits","rule_id":null},"reward":null}]}}', 1798008748416647),
	(49, '01a2a1ac-3991-70a7-896c-3a2cf34f2162', 'link.created', '{"link":{"link":{"key":245,"id":"76c46f5b-83e0-4219-9fa1-e144db418418","program_id":"gifts","user_key":244,"code":"QYQ4JQ","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008748432897},"former_codes":[],"url":"https://shop.example.com/?via=QYQ4JQ","uuid_url":"https://shop.example.com/?via=76c46f5b-83e0-4219-9fa1-e144db418418","usable":true}}', 1798008748432897),
	(50, '01a2a1ac-399a-747d-9d26-3fc786af97ac', 'referral.created', '{"referral":{"key":248,"program_id":"gifts","referee_key":247,"referrer_key":244,"link_id":"76c46f5b-83e0-4219-9fa1-e144db418418","source":"code","state":"active","program_revision":1,"signed_up_at":1798008748442005,"first_reward_at":1798008748442005,"is_prepaid":false,"review_note":""}}', 1798008748442005),
	(51, '01a2a1ac-39ab-7381-bb61-b20b78070d63', 'conversion.recorded', '{"conversion":{"conversion":{"key":252,"id":"coupon-failed","user_key":247,"action":"purchase","unit":"USD","amount_minor":1000,"refunded_minor":0,"is_void":false,"payload":{"printer":"unanswered"},"program_ids":[],"occurred_at":1798008748459364},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"20% of 1000 USD is 200"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":253},"reward":{"key":253,"id":"01a2a1ac-39ab-7381-bb61-b2092d7a4ea1","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-failed","unit":"USD","amount_minor":200,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008748459364,"occurred_at":1798008748459364,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}]}}', 1798008748459364),
	(63, '01a2a1ac-4eea-74fc-a92b-1e2442b02fe1', 'waitlist.joined', '{"waitlist_entry":{"program_id":"launch","user_key":274,"position":6,"joined_at":1798008753898176,"admitted_at":null}}', 1798008753898176),
	(64, '01a2a1ac-4ef3-74d7-b851-cb39b8f5db1d', 'waitlist.joined', '{"waitlist_entry":{"program_id":"launch","user_key":276,"position":7,"joined_at":1798008753907266,"admitted_at":null}}', 1798008753907266),
	(52, '01a2a1ac-39b3-75cb-a2fc-9cac4f699db7', 'reward.granted', '{"reward":{"key":250,"id":"01a2a1ac-399a-747d-9d26-3fc566d77109","program_id":"gifts","program_revision":1,"rule_id":"noted","recipient_key":244,"referee_key":247,"conversion_id":null,"unit":null,"amount_minor":0,"reversed_minor":0,"handler":"log","in_ledger":false,"state":"granted","created_at":1798008748442005,"occurred_at":1798008748442005,"release_at":null,"granted_at":1798008748467572,"handler_reference":"","decline_reason":""}}', 1798008748467572),
	(53, '01a2a1ac-39bd-708b-bb07-693e7b458a46', 'conversion.recorded', '{"conversion":{"conversion":{"key":255,"id":"coupon-granted","user_key":247,"action":"purchase","unit":"USD","amount_minor":5000,"refunded_minor":0,"is_void":false,"payload":{"answer":{"reference":"COUPON-1"}},"program_ids":[],"occurred_at":1798008748477285},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"20% of 5000 USD is 1000"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":256},"reward":{"key":256,"id":"01a2a1ac-39bd-708b-bb07-693cceec75ea","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-granted","unit":"USD","amount_minor":1000,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008748477285,"occurred_at":1798008748477285,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}]}}', 1798008748477285),
	(54, '01a2a1ac-39cc-77b1-b7e2-99ba8d3a0044', 'conversion.recorded', '{"conversion":{"conversion":{"key":258,"id":"coupon-declined","user_key":247,"action":"purchase","unit":"USD","amount_minor":5000,"refunded_minor":0,"is_void":false,"payload":{"answer":{"declineReason":"épuisé"}},"program_ids":[],"occurred_at":1798008748492523},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"20% of 5000 USD is 1000"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":259},"reward":{"key":259,"id":"01a2a1ac-39cc-77b1-b7e2-99b8d6906814","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-declined","unit":"USD","amount_minor":1000,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008748492523,"occurred_at":1798008748492523,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}]}}', 1798008748492523),
	(55, '01a2a1ac-39e2-7350-a5fd-e3b922d3b117', 'conversion.recorded', '{"conversion":{"conversion":{"key":261,"id":"gift-credited","user_key":247,"action":"gift","unit":"USD","amount_minor":5000,"refunded_minor":0,"is_void":false,"payload":{"answer":{"credit":{"minorUnits":"250","unit":"USD"}}},"program_ids":[],"occurred_at":1798008748514232},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"the handler decides what to grant"},"program_id":"gifts","rule_id":"gift","recipient_key":244,"reward_key":262},"reward":{"key":262,"id":"01a2a1ac-39e2-7350-a5fd-e3b72914adfe","program_id":"gifts","program_revision":1,"rule_id":"gift","recipient_key":244,"referee_key":247,"conversion_id":"gift-credited","unit":null,"amount_minor":0,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008748514232,"occurred_at":1798008748514232,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}]}}', 1798008748514232),
	(56, '01a2a1ac-39ed-76b6-86a2-790f57f2d47c', 'reward.granted', '{"reward":{"key":256,"id":"01a2a1ac-39bd-708b-bb07-693cceec75ea","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-granted","unit":"USD","amount_minor":1000,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"granted","created_at":1798008748477285,"occurred_at":1798008748477285,"release_at":null,"granted_at":1798008748525919,"handler_reference":"COUPON-1","decline_reason":""}}', 1798008748525919),
	(57, '01a2a1ac-39ff-75f4-b071-d2e49768c9bf', 'conversion.recorded', '{"conversion":{"conversion":{"key":264,"id":"gift-granted","user_key":247,"action":"gift","unit":"USD","amount_minor":5000,"refunded_minor":0,"is_void":false,"payload":{"answer":{"reference":"MUG-1"}},"program_ids":[],"occurred_at":1798008748543445},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"the handler decides what to grant"},"program_id":"gifts","rule_id":"gift","recipient_key":244,"reward_key":265},"reward":{"key":265,"id":"01a2a1ac-39ff-75f4-b071-d2e27fe0fca8","program_id":"gifts","program_revision":1,"rule_id":"gift","recipient_key":244,"referee_key":247,"conversion_id":"gift-granted","unit":null,"amount_minor":0,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008748543445,"occurred_at":1798008748543445,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}]}}', 1798008748543445),
	(58, '01a2a1ac-3a15-7490-b7dc-cc8eb0917bb5', 'reward.declined', '{"reward":{"key":259,"id":"01a2a1ac-39cc-77b1-b7e2-99b8d6906814","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-declined","unit":"USD","amount_minor":1000,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"declined","created_at":1798008748492523,"occurred_at":1798008748492523,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":"épuisé"}}', 1798008748565441),
	(59, '01a2a1ac-3a31-7342-9a19-290569088fb3', 'reward.granted', '{"reward":{"key":262,"id":"01a2a1ac-39e2-7350-a5fd-e3b72914adfe","program_id":"gifts","program_revision":1,"rule_id":"gift","recipient_key":244,"referee_key":247,"conversion_id":"gift-credited","unit":"USD","amount_minor":250,"reversed_minor":0,"handler":"coupons","in_ledger":true,"state":"granted","created_at":1798008748514232,"occurred_at":1798008748514232,"release_at":null,"granted_at":1798008748593634,"handler_reference":"","decline_reason":""}}', 1798008748593634),
	(60, '01a2a1ac-3a3e-7385-bf9f-e1d0545f735e', 'reward.granted', '{"reward":{"key":265,"id":"01a2a1ac-39ff-75f4-b071-d2e27fe0fca8","program_id":"gifts","program_revision":1,"rule_id":"gift","recipient_key":244,"referee_key":247,"conversion_id":"gift-granted","unit":null,"amount_minor":0,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"granted","created_at":1798008748543445,"occurred_at":1798008748543445,"release_at":null,"granted_at":1798008748606789,"handler_reference":"MUG-1","decline_reason":""}}', 1798008748606789),
	(62, '01a2a1ac-4ec8-75f4-b613-59c92a7b6eb5', 'reward.reversed', '{"reward":{"key":256,"id":"01a2a1ac-39bd-708b-bb07-693cceec75ea","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-granted","unit":"USD","amount_minor":1000,"reversed_minor":200,"handler":"coupons","in_ledger":false,"state":"granted","created_at":1798008748477285,"occurred_at":1798008748477285,"release_at":null,"granted_at":1798008748525919,"handler_reference":"COUPON-1","decline_reason":""}}', 1798008753864805),
	(61, '01a2a1ac-4ec8-75f4-b613-59ca7caa119c', 'conversion.refunded', '{"conversion":{"conversion":{"key":255,"id":"coupon-granted","user_key":247,"action":"purchase","unit":"USD","amount_minor":5000,"refunded_minor":1000,"is_void":false,"payload":{"answer":{"reference":"COUPON-1"}},"program_ids":[],"occurred_at":1798008748477285},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"20% of 5000 USD is 1000"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":256},"reward":{"key":256,"id":"01a2a1ac-39bd-708b-bb07-693cceec75ea","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-granted","unit":"USD","amount_minor":1000,"reversed_minor":200,"handler":"coupons","in_ledger":false,"state":"granted","created_at":1798008748477285,"occurred_at":1798008748477285,"release_at":null,"granted_at":1798008748525919,"handler_reference":"COUPON-1","decline_reason":""}}]}}', 1798008753864805),
	(65, '01a2a1ac-4f01-74d4-a3eb-3e234d19521f', 'waitlist.joined', '{"waitlist_entry":{"program_id":"launch","user_key":278,"position":8,"joined_at":1798008753921257,"admitted_at":null}}', 1798008753921257),
	(66, '01a2a1ac-4f0b-7661-b489-4e8742104445', 'waitlist.left', '{"waitlist_entry":{"program_id":"launch","user_key":278,"position":8,"joined_at":1798008753921257,"admitted_at":null}}', 1798008753931916),
	(67, '01a2a1ac-4f15-7077-9857-46b1efd997e5', 'waitlist.moved', '{"waitlist_entry":{"program_id":"launch","user_key":274,"position":2,"joined_at":1798008753898176,"admitted_at":null}}', 1798008753940934),
	(68, '01a2a1ac-4f1d-70cd-9cbb-6d393fddfc07', 'waitlist.admitted', '{"waitlist_entry":{"program_id":"launch","user_key":274,"position":0,"joined_at":1798008753898176,"admitted_at":1798008753949857}}', 1798008753949857),
	(69, '01a2a1ac-4f29-731f-b69e-3a37477d10cf', 'link.created', '{"link":{"link":{"key":280,"id":"5b424f91-160c-4a11-95ca-fccffdb74004","program_id":"launch","user_key":276,"code":"VB79QW","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008753961025},"former_codes":[],"url":"https://shop.example.com/?via=VB79QW","uuid_url":"https://shop.example.com/?via=5b424f91-160c-4a11-95ca-fccffdb74004","usable":true}}', 1798008753961025),
	(70, '01a2a1ac-4f38-7393-ac21-6acbc0e552fa', 'link.created', '{"link":{"link":{"key":283,"id":"961fde0a-95e9-4afc-be78-66f1e000075c","program_id":"launch","user_key":282,"code":"ERJ7RC","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008753976197},"former_codes":[],"url":"https://shop.example.com/?via=ERJ7RC","uuid_url":"https://shop.example.com/?via=961fde0a-95e9-4afc-be78-66f1e000075c","usable":true}}', 1798008753976197),
	(71, '01a2a1ac-4f38-7393-ac21-6accb22420db', 'waitlist.joined', '{"waitlist_entry":{"program_id":"launch","user_key":282,"position":6,"joined_at":1798008753976197,"admitted_at":null}}', 1798008753976197),
	(73, '01a2a1ac-4f38-7393-ac21-6acedf491455', 'waitlist.moved', '{"waitlist_entry":{"program_id":"launch","user_key":276,"position":3,"joined_at":1798008753907266,"admitted_at":null}}', 1798008753976197),
	(74, '01a2a1ac-4f38-7393-ac21-6acff64d1f74', 'reward.granted', '{"reward":{"key":288,"id":"01a2a1ac-4f38-7393-ac21-6acd39ba7767","program_id":"launch","program_revision":1,"rule_id":"jump","recipient_key":276,"referee_key":282,"conversion_id":null,"unit":"PLACES","amount_minor":2,"reversed_minor":0,"handler":"waitlist","in_ledger":false,"state":"granted","created_at":1798008753976197,"occurred_at":1798008753976197,"release_at":null,"granted_at":1798008753976197,"handler_reference":"","decline_reason":""}}', 1798008753976197),
	(72, '01a2a1ac-4f38-7393-ac21-6ad0442e4986', 'referral.created', '{"referral":{"key":286,"program_id":"launch","referee_key":282,"referrer_key":276,"link_id":"5b424f91-160c-4a11-95ca-fccffdb74004","source":"code","state":"active","program_revision":1,"signed_up_at":1798008753976197,"first_reward_at":1798008753976197,"is_prepaid":false,"review_note":""}}', 1798008753976197),
	(75, '01a2a1ac-4f57-75f2-a730-91cfcb9f9bed', 'link.created', '{"link":{"link":{"key":293,"id":"64b3a0ca-3f7d-415f-b372-438cc2ac3920","program_id":"friends","user_key":292,"code":"ann-1","disabled":false,"expires_at":10413792000000000,"max_referrals":100,"click_count":0,"referral_count":0,"created_at":1798008754007172},"former_codes":[],"url":"https://shop.example.com/join?via=ann-1","uuid_url":"https://shop.example.com/join?via=64b3a0ca-3f7d-415f-b372-438cc2ac3920","usable":true}}', 1798008754007172),
	(76, '01a2a1ac-4f88-7098-b755-ce8d557e19ff', 'referral.created', '{"referral":{"key":296,"program_id":"friends","referee_key":282,"referrer_key":292,"link_id":"64b3a0ca-3f7d-415f-b372-438cc2ac3920","source":"code","state":"active","program_revision":2,"signed_up_at":1580472000123456,"first_reward_at":null,"is_prepaid":false,"review_note":""}}', 1798008754056085),
	(77, '01a2a1ac-4f94-7042-aba9-d89261044d84', 'link.created', '{"link":{"link":{"key":298,"id":"56d28e18-db9d-4bef-9754-0942d7172efd","program_id":"friends","user_key":282,"code":"SKNZHE","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008754068422},"former_codes":[],"url":"https://shop.example.com/join?via=SKNZHE","uuid_url":"https://shop.example.com/join?via=56d28e18-db9d-4bef-9754-0942d7172efd","usable":true}}', 1798008754068422),
	(78, '01a2a1ac-4fab-7737-940a-e5354e88655a', 'link.created', '{"link":{"link":{"key":301,"id":"fd6f647b-22de-4cd3-afab-55292379c6be","program_id":"launch","user_key":300,"code":"VNN25G","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008754091092},"former_codes":[],"url":"https://shop.example.com/?via=VNN25G","uuid_url":"https://shop.example.com/?via=fd6f647b-22de-4cd3-afab-55292379c6be","usable":true}}', 1798008754091092),
	(79, '01a2a1ac-4fab-7737-940a-e5366ff0a966', 'waitlist.joined', '{"waitlist_entry":{"program_id":"launch","user_key":300,"position":7,"joined_at":1798008754091092,"admitted_at":null}}', 1798008754091092),
	(80, '01a2a1ac-4fab-7737-940a-e537fba93546', 'referral.created', '{"referral":{"key":304,"program_id":"friends","referee_key":300,"referrer_key":282,"link_id":"56d28e18-db9d-4bef-9754-0942d7172efd","source":"click","state":"active","program_revision":2,"signed_up_at":1798008754091092,"first_reward_at":null,"is_prepaid":false,"review_note":""}}', 1798008754091092),
	(81, '01a2a1ac-4fba-7131-a238-a2289d674edb', 'link.created', '{"link":{"link":{"key":307,"id":"2312f384-dc1e-48b7-8ca3-b002198fcca4","program_id":"launch","user_key":306,"code":"TE68BV","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008754106557},"former_codes":[],"url":"https://shop.example.com/?via=TE68BV","uuid_url":"https://shop.example.com/?via=2312f384-dc1e-48b7-8ca3-b002198fcca4","usable":true}}', 1798008754106557),
	(82, '01a2a1ac-4fba-7131-a238-a229a808e0ce', 'waitlist.joined', '{"waitlist_entry":{"program_id":"launch","user_key":306,"position":8,"joined_at":1798008754106557,"admitted_at":null}}', 1798008754106557),
	(83, '01a2a1ac-4fbb-73de-b3e0-919067d62fd7', 'referral.created', '{"referral":{"key":310,"program_id":"friends","referee_key":306,"referrer_key":282,"link_id":"56d28e18-db9d-4bef-9754-0942d7172efd","source":"code","state":"active","program_revision":2,"signed_up_at":1798008754106557,"first_reward_at":null,"is_prepaid":false,"review_note":""}}', 1798008754106557),
	(84, '01a2a1ac-4fcb-7489-9a48-e13e74ab03c9', 'referral.refused', '{"refusal":{"user_key":300,"refused":{"refusal":"unknown_code","link":null,"standing":null}}}', 1798008754123052),
	(85, '01a2a1ac-4fd8-7057-9c44-5d1d8e631b84', 'referral.refused', '{"refusal":{"user_key":300,"refused":{"refusal":{"link_expired":{"expired_at":1580472000123456}},"link":["strict",43],"standing":null}}}', 1798008754136398),
	(87, '01a2a1ac-4fe6-7367-8503-2a04e3f0fc36', 'reward.granted', '{"reward":{"key":313,"id":"01a2a1ac-4fe6-7367-8503-2a02893ba314","program_id":"friends","program_revision":2,"rule_id":"share","recipient_key":282,"referee_key":300,"conversion_id":"order-1","unit":"USD","amount_minor":1999,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754150376,"occurred_at":1798008754150376,"release_at":null,"granted_at":1798008754150376,"handler_reference":"","decline_reason":""}}', 1798008754150376),
	(88, '01a2a1ac-4fe6-7367-8503-2a078d15355c', 'reward.granted', '{"reward":{"key":316,"id":"01a2a1ac-4fe6-7367-8503-2a056fe92a54","program_id":"friends","program_revision":2,"rule_id":"upline","recipient_key":292,"referee_key":300,"conversion_id":"order-1","unit":"USD","amount_minor":499,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754150376,"occurred_at":1798008754150376,"release_at":null,"granted_at":1798008754150376,"handler_reference":"","decline_reason":""}}', 1798008754150376),
	(86, '01a2a1ac-4fe6-7367-8503-2a081f78cbd6', 'conversion.recorded', '{"conversion":{"conversion":{"key":312,"id":"order-1","user_key":300,"action":"purchase","unit":"USD","amount_minor":19999,"refunded_minor":0,"is_void":false,"payload":{"items":[{"count":2.0,"price":19.99,"sku":"a-1"},null,true,[]],"limits":{"empty":{},"large":1e+21,"negative":-3.0},"note":"Zoë''s 注文 🎁 \"quoted\" back\\slash\nNUL:\u0000","plan":"pro"},"program_ids":[],"occurred_at":1798008754150376},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"10% of 19999 USD is 1999"},"program_id":"friends","rule_id":"share","recipient_key":282,"reward_key":313},"reward":{"key":313,"id":"01a2a1ac-4fe6-7367-8503-2a02893ba314","program_id":"friends","program_revision":2,"rule_id":"share","recipient_key":282,"referee_key":300,"conversion_id":"order-1","unit":"USD","amount_minor":1999,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754150376,"occurred_at":1798008754150376,"release_at":null,"granted_at":1798008754150376,"handler_reference":"","decline_reason":""}},{"decision":{"reason":{"outcome":"rewarded","detail":"2.5% of 19999 USD is 499"},"program_id":"friends","rule_id":"upline","recipient_key":292,"reward_key":316},"reward":{"key":316,"id":"01a2a1ac-4fe6-7367-8503-2a056fe92a54","program_id":"friends","program_revision":2,"rule_id":"upline","recipient_key":292,"referee_key":300,"conversion_id":"order-1","unit":"USD","amount_minor":499,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754150376,"occurred_at":1798008754150376,"release_at":null,"granted_at":1798008754150376,"handler_reference":"","decline_reason":""}}]}}', 1798008754150376),
	(90, '01a2a1ac-4ff8-75be-a38f-ea3a1b560423', 'reward.granted', '{"reward":{"key":320,"id":"01a2a1ac-4ff8-75be-a38f-ea38fdfa40a6","program_id":"friends","program_revision":2,"rule_id":"share","recipient_key":292,"referee_key":282,"conversion_id":"order-2","unit":"USD","amount_minor":400,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754168058,"occurred_at":1592209800000000,"release_at":null,"granted_at":1798008754168058,"handler_reference":"","decline_reason":""}}', 1798008754168058),
	(89, '01a2a1ac-4ff8-75be-a38f-ea3b6c3bdf5f', 'conversion.recorded', '{"conversion":{"conversion":{"key":319,"id":"order-2","user_key":282,"action":"purchase","unit":"USD","amount_minor":4000,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":["launch","friends"],"occurred_at":1592209800000000},"decisions":[{"decision":{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"purchase\""},"program_id":"launch","rule_id":null},"reward":null},{"decision":{"reason":{"outcome":"rewarded","detail":"10% of 4000 USD is 400"},"program_id":"friends","rule_id":"share","recipient_key":292,"reward_key":320},"reward":{"key":320,"id":"01a2a1ac-4ff8-75be-a38f-ea38fdfa40a6","program_id":"friends","program_revision":2,"rule_id":"share","recipient_key":292,"referee_key":282,"conversion_id":"order-2","unit":"USD","amount_minor":400,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754168058,"occurred_at":1592209800000000,"release_at":null,"granted_at":1798008754168058,"handler_reference":"","decline_reason":""}},{"decision":{"reason":{"outcome":"no_recipient","detail":"nobody stands at level 2"},"program_id":"friends","rule_id":"upline"},"reward":null}]}}', 1798008754168058),
	(92, '01a2a1ac-5009-729b-ace9-51385bcdee08', 'reward.granted', '{"reward":{"key":324,"id":"01a2a1ac-5009-729b-ace9-513634ca0f13","program_id":"friends","program_revision":2,"rule_id":"upline","recipient_key":292,"referee_key":306,"conversion_id":"order-3","unit":"EUR","amount_minor":62,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754185366,"occurred_at":1798008754185366,"release_at":null,"granted_at":1798008754185366,"handler_reference":"","decline_reason":""}}', 1798008754185366),
	(91, '01a2a1ac-5009-729b-ace9-5139231aab66', 'conversion.recorded', '{"conversion":{"conversion":{"key":322,"id":"order-3","user_key":306,"action":"purchase","unit":"EUR","amount_minor":2500,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008754185366},"decisions":[{"decision":{"reason":{"outcome":"cap_reached","detail":"the rule has caps, but none in EUR"},"program_id":"friends","rule_id":"share","recipient_key":282},"reward":null},{"decision":{"reason":{"outcome":"rewarded","detail":"2.5% of 2500 EUR is 62"},"program_id":"friends","rule_id":"upline","recipient_key":292,"reward_key":324},"reward":{"key":324,"id":"01a2a1ac-5009-729b-ace9-513634ca0f13","program_id":"friends","program_revision":2,"rule_id":"upline","recipient_key":292,"referee_key":306,"conversion_id":"order-3","unit":"EUR","amount_minor":62,"reversed_minor":0,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754185366,"occurred_at":1798008754185366,"release_at":null,"granted_at":1798008754185366,"handler_reference":"","decline_reason":""}}]}}', 1798008754185366),
	(93, '01a2a1ac-5009-729b-ace9-513aea572a14', 'conversion.recorded', '{"conversion":{"conversion":{"key":327,"id":"order-4","user_key":292,"action":"purchase","unit":null,"amount_minor":0,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008754185806},"decisions":[{"decision":{"reason":{"outcome":"not_referred","detail":"nobody referred this user"},"program_id":null,"rule_id":null},"reward":null}]}}', 1798008754185806),
	(95, '01a2a1ac-501c-76ba-9c24-b5055ee9009f', 'reward.reversed', '{"reward":{"key":313,"id":"01a2a1ac-4fe6-7367-8503-2a02893ba314","program_id":"friends","program_revision":2,"rule_id":"share","recipient_key":282,"referee_key":300,"conversion_id":"order-1","unit":"USD","amount_minor":1999,"reversed_minor":101,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754150376,"occurred_at":1798008754150376,"release_at":null,"granted_at":1798008754150376,"handler_reference":"","decline_reason":""}}', 1798008754204068),
	(96, '01a2a1ac-501c-76ba-9c24-b5077a73db47', 'reward.reversed', '{"reward":{"key":316,"id":"01a2a1ac-4fe6-7367-8503-2a056fe92a54","program_id":"friends","program_revision":2,"rule_id":"upline","recipient_key":292,"referee_key":300,"conversion_id":"order-1","unit":"USD","amount_minor":499,"reversed_minor":25,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754150376,"occurred_at":1798008754150376,"release_at":null,"granted_at":1798008754150376,"handler_reference":"","decline_reason":""}}', 1798008754204068),
	(108, '01a2a1ac-50f6-7707-856b-eade759c127e', 'reward.declined', '{"reward":{"key":350,"id":"01a2a1ac-50b3-7343-8973-0e04991e54dc","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":338,"referee_key":341,"conversion_id":"coupon-cancelled","unit":"USD","amount_minor":200,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"declined","created_at":1798008754355477,"occurred_at":1798008754355477,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}', 1798008754422364),
	(109, '01a2a1ac-5107-756a-81bd-fa838c7070cd', 'referral.refused', '{"refusal":{"user_key":352,"refused":{"refusal":"user_erased","link":["friends",292],"standing":null}}}', 1798008754439554),
	(110, '01a2a1ac-5114-752f-a1f6-5b7fce2a1406', 'conversion.recorded', '{"conversion":{"conversion":{"key":353,"id":"erased","user_key":352,"action":"purchase","unit":"USD","amount_minor":800,"refunded_minor":0,"is_void":false,"payload":{},"program_ids":[],"occurred_at":1798008754452672},"decisions":[{"decision":{"reason":{"outcome":"not_referred","detail":"nobody referred this user"},"program_id":null,"rule_id":null},"reward":null}]}}', 1798008754452672),
	(94, '01a2a1ac-501c-76ba-9c24-b50869ff082a', 'conversion.refunded', '{"conversion":{"conversion":{"key":312,"id":"order-1","user_key":300,"action":"purchase","unit":"USD","amount_minor":19999,"refunded_minor":1001,"is_void":false,"payload":{"items":[{"count":2.0,"price":19.99,"sku":"a-1"},null,true,[]],"limits":{"empty":{},"large":1e+21,"negative":-3.0},"note":"Zoë''s 注文 🎁 \"quoted\" back\\slash\nNUL:\u0000","plan":"pro"},"program_ids":[],"occurred_at":1798008754150376},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"10% of 19999 USD is 1999"},"program_id":"friends","rule_id":"share","recipient_key":282,"reward_key":313},"reward":{"key":313,"id":"01a2a1ac-4fe6-7367-8503-2a02893ba314","program_id":"friends","program_revision":2,"rule_id":"share","recipient_key":282,"referee_key":300,"conversion_id":"order-1","unit":"USD","amount_minor":1999,"reversed_minor":101,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754150376,"occurred_at":1798008754150376,"release_at":null,"granted_at":1798008754150376,"handler_reference":"","decline_reason":""}},{"decision":{"reason":{"outcome":"rewarded","detail":"2.5% of 19999 USD is 499"},"program_id":"friends","rule_id":"upline","recipient_key":292,"reward_key":316},"reward":{"key":316,"id":"01a2a1ac-4fe6-7367-8503-2a056fe92a54","program_id":"friends","program_revision":2,"rule_id":"upline","recipient_key":292,"referee_key":300,"conversion_id":"order-1","unit":"USD","amount_minor":499,"reversed_minor":25,"handler":"ledger","in_ledger":true,"state":"granted","created_at":1798008754150376,"occurred_at":1798008754150376,"release_at":null,"granted_at":1798008754150376,"handler_reference":"","decline_reason":""}}]}}', 1798008754204068),
	(98, '01a2a1ac-5032-73f5-a8db-70ce5ebff1da', 'reward.reversed', '{"reward":{"key":324,"id":"01a2a1ac-5009-729b-ace9-513634ca0f13","program_id":"friends","program_revision":2,"rule_id":"upline","recipient_key":292,"referee_key":306,"conversion_id":"order-3","unit":"EUR","amount_minor":62,"reversed_minor":62,"handler":"ledger","in_ledger":true,"state":"reversed","created_at":1798008754185366,"occurred_at":1798008754185366,"release_at":null,"granted_at":1798008754185366,"handler_reference":"","decline_reason":""}}', 1798008754226358),
	(97, '01a2a1ac-5032-73f5-a8db-70cf69cd3cb3', 'conversion.refunded', '{"conversion":{"conversion":{"key":322,"id":"order-3","user_key":306,"action":"purchase","unit":"EUR","amount_minor":2500,"refunded_minor":2500,"is_void":true,"payload":{},"program_ids":[],"occurred_at":1798008754185366},"decisions":[{"decision":{"reason":{"outcome":"cap_reached","detail":"the rule has caps, but none in EUR"},"program_id":"friends","rule_id":"share","recipient_key":282},"reward":null},{"decision":{"reason":{"outcome":"rewarded","detail":"2.5% of 2500 EUR is 62"},"program_id":"friends","rule_id":"upline","recipient_key":292,"reward_key":324},"reward":{"key":324,"id":"01a2a1ac-5009-729b-ace9-513634ca0f13","program_id":"friends","program_revision":2,"rule_id":"upline","recipient_key":292,"referee_key":306,"conversion_id":"order-3","unit":"EUR","amount_minor":62,"reversed_minor":62,"handler":"ledger","in_ledger":true,"state":"reversed","created_at":1798008754185366,"occurred_at":1798008754185366,"release_at":null,"granted_at":1798008754185366,"handler_reference":"","decline_reason":""}}]}}', 1798008754226358),
	(99, '01a2a1ac-503e-7242-a9dd-eb0ae0cc495f', 'conversion.refunded', '{"conversion":{"conversion":{"key":327,"id":"order-4","user_key":292,"action":"purchase","unit":null,"amount_minor":0,"refunded_minor":0,"is_void":true,"payload":{},"program_ids":[],"occurred_at":1798008754185806},"decisions":[{"decision":{"reason":{"outcome":"not_referred","detail":"nobody referred this user"},"program_id":null,"rule_id":null},"reward":null}]}}', 1798008754238626),
	(100, '01a2a1ac-5046-70d4-ad2d-719a09051d10', 'balance.paid_out', '{"entry":{"key":334,"id":"01a2a1ac-5046-70d4-ad2d-719992147e26","user_key":282,"kind":"payout","unit":"USD","amount_minor":-1500,"available_after_minor":398,"source_id":"payout-1","note":"","created_at":1798008754246728}}', 1798008754246728),
	(101, '01a2a1ac-505c-7682-96e9-659fac488e28', 'balance.adjusted', '{"entry":{"key":336,"id":"01a2a1ac-505c-7682-96e9-659e04d956dc","user_key":292,"kind":"adjustment","unit":"USD","amount_minor":-25,"available_after_minor":849,"source_id":"adjustment-1","note":"=Gebühr, ''für'' März","created_at":1798008754268194}}', 1798008754268194),
	(103, '01a2a1ac-5098-70bb-931c-f449db3c6321', 'link.created', '{"link":{"link":{"key":342,"id":"6d86cc30-cabf-463d-aaa4-4054b125a1ea","program_id":"launch","user_key":341,"code":"6DSU9V","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008754328567},"former_codes":[],"url":"https://shop.example.com/?via=6DSU9V","uuid_url":"https://shop.example.com/?via=6d86cc30-cabf-463d-aaa4-4054b125a1ea","usable":true}}', 1798008754328567),
	(104, '01a2a1ac-5099-772f-a925-977a7c37530d', 'waitlist.joined', '{"waitlist_entry":{"program_id":"launch","user_key":341,"position":9,"joined_at":1798008754328567,"admitted_at":null}}', 1798008754328567),
	(105, '01a2a1ac-5099-772f-a925-977d4cf4bcfa', 'referral.created', '{"referral":{"key":345,"program_id":"gifts","referee_key":341,"referrer_key":338,"link_id":"7f7e0157-7cf2-4f24-92ec-098641e2cb3f","source":"code","state":"active","program_revision":1,"signed_up_at":1798008754328567,"first_reward_at":1798008754328567,"is_prepaid":false,"review_note":""}}', 1798008754328567),
	(106, '01a2a1ac-50b3-7343-8973-0e0628f48953', 'conversion.recorded', '{"conversion":{"conversion":{"key":349,"id":"coupon-cancelled","user_key":341,"action":"purchase","unit":"USD","amount_minor":1000,"refunded_minor":0,"is_void":false,"payload":{"printer":"unanswered"},"program_ids":[],"occurred_at":1798008754355477},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"20% of 1000 USD is 200"},"program_id":"gifts","rule_id":"coupon","recipient_key":338,"reward_key":350},"reward":{"key":350,"id":"01a2a1ac-50b3-7343-8973-0e04991e54dc","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":338,"referee_key":341,"conversion_id":"coupon-cancelled","unit":"USD","amount_minor":200,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008754355477,"occurred_at":1798008754355477,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}]}}', 1798008754355477),
	(107, '01a2a1ac-50b3-7343-8973-0e07908828a6', 'reward.granted', '{"reward":{"key":347,"id":"01a2a1ac-5099-772f-a925-977be874bdef","program_id":"gifts","program_revision":1,"rule_id":"noted","recipient_key":338,"referee_key":341,"conversion_id":null,"unit":null,"amount_minor":0,"reversed_minor":0,"handler":"log","in_ledger":false,"state":"granted","created_at":1798008754328567,"occurred_at":1798008754328567,"release_at":null,"granted_at":1798008754355872,"handler_reference":"","decline_reason":""}}', 1798008754355872),
	(102, '01a2a1ac-508a-74c9-930f-ddb8b7f9a1b1', 'link.created', '{"link":{"link":{"key":339,"id":"7f7e0157-7cf2-4f24-92ec-098641e2cb3f","program_id":"gifts","user_key":338,"code":"7f7e0157-7cf2-4f24-92ec-098641e2cb3f","disabled":true,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008754313740},"former_codes":[],"url":"https://shop.example.com/?via=7f7e0157-7cf2-4f24-92ec-098641e2cb3f","uuid_url":"https://shop.example.com/?via=7f7e0157-7cf2-4f24-92ec-098641e2cb3f","usable":false}}', 1798008754313740),
	(111, '01a2a1ac-511f-71a1-82de-d68da3cacdcb', 'link.created', '{"link":{"link":{"key":355,"id":"fca80dcf-54c1-452c-9b21-ac403b222464","program_id":"friends","user_key":354,"code":"HKGY9J","disabled":false,"expires_at":null,"max_referrals":null,"click_count":0,"referral_count":0,"created_at":1798008754463394},"former_codes":[],"url":"https://shop.example.com/join?via=HKGY9J","uuid_url":"https://shop.example.com/join?via=fca80dcf-54c1-452c-9b21-ac403b222464","usable":true}}', 1798008754463394),
	(112, '01a2a1ac-5137-735d-b7fe-6ffd53e057ac', 'conversion.recorded', '{"conversion":{"conversion":{"key":357,"id":"coupon-waiting","user_key":247,"action":"purchase","unit":"USD","amount_minor":3000,"refunded_minor":0,"is_void":false,"payload":{"printer":"unanswered"},"program_ids":[],"occurred_at":1798008754487259},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"20% of 3000 USD is 600"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":358},"reward":{"key":358,"id":"01a2a1ac-5137-735d-b7fe-6ffb7e28b48a","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-waiting","unit":"USD","amount_minor":600,"reversed_minor":0,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008754487259,"occurred_at":1798008754487259,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}]}}', 1798008754487259),
	(113, '01a2a1ac-5152-7422-abe0-488855dbc18b', 'balance.paid_out', '{"entry":{"key":360,"id":"01a2a1ac-5152-7422-abe0-4887eeaf1857","user_key":244,"kind":"payout","unit":"USD","amount_minor":-100,"available_after_minor":150,"source_id":"payout-2","note":"unanswered","created_at":1798008754514155}}', 1798008754514155),
	(115, '01a2a1ac-51a4-74d3-a2f1-ec803be64ef5', 'reward.reversed', '{"reward":{"key":358,"id":"01a2a1ac-5137-735d-b7fe-6ffb7e28b48a","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-waiting","unit":"USD","amount_minor":600,"reversed_minor":100,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008754487259,"occurred_at":1798008754487259,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}', 1798008754596548),
	(114, '01a2a1ac-51a4-74d3-a2f1-ec81f38f8fee', 'conversion.refunded', '{"conversion":{"conversion":{"key":357,"id":"coupon-waiting","user_key":247,"action":"purchase","unit":"USD","amount_minor":3000,"refunded_minor":500,"is_void":false,"payload":{"printer":"unanswered"},"program_ids":[],"occurred_at":1798008754487259},"decisions":[{"decision":{"reason":{"outcome":"rewarded","detail":"20% of 3000 USD is 600"},"program_id":"gifts","rule_id":"coupon","recipient_key":244,"reward_key":358},"reward":{"key":358,"id":"01a2a1ac-5137-735d-b7fe-6ffb7e28b48a","program_id":"gifts","program_revision":1,"rule_id":"coupon","recipient_key":244,"referee_key":247,"conversion_id":"coupon-waiting","unit":"USD","amount_minor":600,"reversed_minor":100,"handler":"coupons","in_ledger":false,"state":"pending","created_at":1798008754487259,"occurred_at":1798008754487259,"release_at":null,"granted_at":null,"handler_reference":"","decline_reason":""}}]}}', 1798008754596548);
INSERT INTO head VALUES
	(1, 363, 115);
INSERT INTO jumps VALUES
	(288, 277, 2);
INSERT INTO ledger_entries VALUES
	(15, '01a2a1ac-3684-778d-ae2d-3c3beb50928c', 10, 'reward', 'USD', 500, 500, '01a2a1ac-3684-778d-ae2d-3c3a2a968a3a', '', 1798008747651835),
	(21, '01a2a1ac-3699-70bb-ad5c-45881d47f7ed', 16, 'reward', 'USD', 500, 500, '01a2a1ac-3699-70bb-ad5c-4587c61eb761', '', 1798008747672814),
	(26, '01a2a1ac-36b5-706f-8961-f6ac77bf4529', 7, 'reward', 'USD', 300, 300, '01a2a1ac-36b5-706f-8961-f6ab2836c876', '', 1798008747701595),
	(29, '01a2a1ac-36b6-7431-82b4-7bcfb8b80ffe', 7, 'reward', 'POINTS', 60, 60, '01a2a1ac-36b5-706f-8961-f6ae6f8bd15e', '', 1798008747701595),
	(37, '01a2a1ac-36ec-7115-8cb4-63dae9b1c19a', 7, 'reward', 'USD', 500, 800, '01a2a1ac-36eb-7260-a802-a38d9c1e5c04', '', 1798008747755896),
	(54, '01a2a1ac-3751-755d-ade0-6f16a38a3eda', 7, 'reward', 'EUR', 200, 200, '01a2a1ac-371c-777d-9d2f-eb7ca869f427', '', 1798008747857439),
	(56, '01a2a1ac-3751-755d-ade0-6f1980fa46e8', 7, 'reward', 'EUR', 50, 250, '01a2a1ac-3751-755d-ade0-6f1880216552', '', 1798008747857439),
	(186, '01a2a1ac-383a-74c3-a549-06589dea2a04', 61, 'adjustment', 'USD', 1999, 1999, 'import', '', 1798008748090176),
	(268, '01a2a1ac-3a31-7342-9a19-29044a1117c1', 244, 'reward', 'USD', 250, 250, '01a2a1ac-39e2-7350-a5fd-e3b72914adfe', '', 1798008748593634),
	(315, '01a2a1ac-4fe6-7367-8503-2a03b1f16a35', 282, 'reward', 'USD', 1999, 1999, '01a2a1ac-4fe6-7367-8503-2a02893ba314', '', 1798008754150376),
	(318, '01a2a1ac-4fe6-7367-8503-2a0611784a1e', 292, 'reward', 'USD', 499, 499, '01a2a1ac-4fe6-7367-8503-2a056fe92a54', '', 1798008754150376),
	(321, '01a2a1ac-4ff8-75be-a38f-ea393a29f950', 292, 'reward', 'USD', 400, 899, '01a2a1ac-4ff8-75be-a38f-ea38fdfa40a6', '', 1798008754168058),
	(326, '01a2a1ac-5009-729b-ace9-51372bf281d3', 292, 'reward', 'EUR', 62, 62, '01a2a1ac-5009-729b-ace9-513634ca0f13', '', 1798008754185366),
	(329, '01a2a1ac-501c-76ba-9c24-b50445e419d7', 282, 'reversal', 'USD', -101, 1898, '01a2a1ac-4fe6-7367-8503-2a02893ba314', '', 1798008754204068),
	(330, '01a2a1ac-501c-76ba-9c24-b5069eb98cac', 292, 'reversal', 'USD', -25, 874, '01a2a1ac-4fe6-7367-8503-2a056fe92a54', '', 1798008754204068),
	(332, '01a2a1ac-5032-73f5-a8db-70cdbfe2d162', 292, 'reversal', 'EUR', -62, 0, '01a2a1ac-5009-729b-ace9-513634ca0f13', '', 1798008754226358),
	(334, '01a2a1ac-5046-70d4-ad2d-719992147e26', 282, 'payout', 'USD', -1500, 398, 'payout-1', '', 1798008754246728),
	(336, '01a2a1ac-505c-7682-96e9-659e04d956dc', 292, 'adjustment', 'USD', -25, 849, 'adjustment-1', '=Gebühr, ''für'' März', 1798008754268194),
	(360, '01a2a1ac-5152-7422-abe0-4887eeaf1857', 244, 'payout', 'USD', -100, 150, 'payout-2', 'unanswered', 1798008754514155);
INSERT INTO links VALUES
	(8, 'ac0f9839-d751-4511-8738-b134a8b8d9f5', 'limits', 7, '9D32UJ', false, NULL, NULL, 0, 2, 2, 2, 18, 0, 0, 1798008747627789),
	(245, '76c46f5b-83e0-4219-9fa1-e144db418418', 'gifts', 244, 'QYQ4JQ', false, NULL, NULL, 0, 1, 1, 1, 249, 0, 0, 1798008748432897),
	(226, '9f86bd59-1b0a-4a8f-b663-442d7fea74a5', 'strict', 225, 'KSNX7M', false, NULL, NULL, 2, 1, 1, 1, 229, 0, 0, 1798008748157642),
	(41, 'af1bc76d-2f43-42d8-bc20-867b0bdf499d', 'reviewed', 7, 'YA73DP', false, NULL, NULL, 0, 2, 1, 1, 53, 0, 0, 1798008747785596),
	(68, 'ef50ae42-d27e-40a3-b09c-d7bec9827df3', 'legacy', 67, '5U963M', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551607200000000),
	(72, '6a74baad-2d15-43c2-bbdd-9961baba1fe4', 'legacy', 71, 'José', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551693600000000),
	(75, '363a51bc-d82e-4a89-8350-293c7f834bdb', 'legacy', 74, 'CYH5YC', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551780000000000),
	(78, 'ddc29846-ab36-4466-b389-5ef13f8ab71b', 'legacy', 77, 'FFDPZK', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(81, 'd4c5ad55-3bcd-41c4-ac3e-742b508267dd', 'legacy', 80, 'WHRUF7', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(84, '0de2d8de-5046-4f4d-bac2-9770eac90310', 'legacy', 83, 'KPC3X8', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(87, '1d4123dc-31e3-4a20-b4d1-81b8f8ddd9ee', 'legacy', 86, '7EGXSG', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(90, 'fa87ca20-8ba7-4cbb-9a02-39c6853ebc35', 'legacy', 89, '5C243B', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(93, '3e052c9a-d9f5-47fc-9921-8aa24e4ef9fd', 'legacy', 92, 'K9ZYS8', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(96, '16cf1b40-edd2-4c23-8d5b-1a83ca2ef530', 'legacy', 95, 'NKBUBU', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(99, 'f378bade-8d68-44f9-9379-35e43b3c2b97', 'legacy', 98, 'RMNC6W', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(102, '751a2ed3-171d-47be-9c75-e41f2f926430', 'legacy', 101, '3TYKQ7', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(105, '01f7ea48-24c7-4372-867a-7d4fb56a4107', 'legacy', 104, '3VZW3B', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(108, '76314b93-a6e3-4b8a-ae63-1817ee6f0139', 'legacy', 107, 'X4TW8S', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(111, '622b2685-ac47-42bb-b831-9d55d94d0740', 'legacy', 110, 'XKA2KC', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(114, '0ad3f015-6a68-4095-8183-c1d30e23e52d', 'legacy', 113, 'GZKCZ6', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(117, '5269cd1b-6b0e-48b2-ac07-7c00deea0fd3', 'legacy', 116, 'WMUKS2', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(120, '8a8bb4a0-99dc-409b-9069-41ab11710513', 'legacy', 119, 'CDU6DE', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(123, 'dab3459b-1cdb-4882-b4be-fa0788ab9474', 'legacy', 122, 'CS7RJE', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(126, '2b30ff2a-4830-40ea-a111-d09677ee4108', 'legacy', 125, 'MFPNDM', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(129, '2863fb76-a5d2-43bd-8fa3-42627b1902eb', 'legacy', 128, 'P8Q6BG', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(132, 'ff220109-1667-4501-8cf9-ad67e3a8639d', 'legacy', 131, 'P22BRZ', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(135, '147254de-090c-4b40-a4af-32e216625304', 'legacy', 134, 'ZNFFSW', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(138, 'aafe7d03-090f-452e-9c2c-3bc9637f8bc8', 'legacy', 137, 'V7NJGH', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(141, 'f7a4fafb-bd3d-4697-917d-4f45d103ff68', 'legacy', 140, 'T8GETJ', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(144, '4034084f-decb-4a84-b663-13184c6ddbac', 'legacy', 143, 'ZPK9VP', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(147, 'aef8be6f-f260-4691-a7c4-a4c55fc0a441', 'legacy', 146, '7A7F9F', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(150, '139f3073-1ef5-41e1-aba7-4bf3b56506ad', 'legacy', 149, 'PBW3FM', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(153, '1b9bbfd4-de67-4e44-abb8-a172697b7632', 'legacy', 152, 'HM8BU7', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(156, '069bb27a-7d3c-4942-9e3e-7136cd5d997a', 'legacy', 155, '8NDRSG', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(159, '1d66f875-7265-4462-a6f6-9d35d5143e16', 'legacy', 158, 'G8DCR2', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(162, '9230f25d-defe-4ff9-8890-51d698696f91', 'legacy', 161, 'VRCUHA', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(165, 'e06d9ec1-a863-491b-be91-d816332c9465', 'legacy', 164, 'X8MB5V', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(168, '9d651412-fe59-476b-b422-c5cdb8b68e3e', 'legacy', 167, 'RQKVUD', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(171, 'baa641a8-6246-4aac-9e13-234f9c09aac5', 'legacy', 170, '4AW8A6', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(174, 'd7646506-6041-4de0-bb31-e67d8b57d3d3', 'legacy', 173, 'RTRKQA', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1551866400000000),
	(62, '097f1bfb-84c7-41ca-abca-2872f9d08986', 'legacy', 61, 'Twin', false, NULL, NULL, 0, 2, 2, 2, 179, 1, 1, 1551434400000000),
	(65, '06f3b08a-1f47-4ec8-a6d2-6457b46b0492', 'legacy', 64, 'TWIN', false, NULL, NULL, 0, 2, 2, 2, 183, 0, 0, 1551520800000000),
	(231, '3fd2e789-3c54-4ca1-878f-f91b5f905163', 'strict', 16, 'XJZPNF', false, NULL, 1, 0, 1, 1, 1, 235, 0, 0, 1798008748280907),
	(236, '2b03ee47-453b-411b-8e90-06fe6a05d30e', 'strict', 43, 'expired', false, 1580472000123456, NULL, 0, 0, 0, 0, 0, 0, 0, 1798008748325588),
	(238, '9a05a884-edf9-48ad-9003-834055b5e753', 'strict', 47, 'Z9DBEV', true, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1798008748344140),
	(280, '5b424f91-160c-4a11-95ca-fccffdb74004', 'launch', 276, 'VB79QW', false, NULL, NULL, 0, 1, 1, 1, 287, 0, 0, 1798008753961025),
	(283, '961fde0a-95e9-4afc-be78-66f1e000075c', 'launch', 282, 'ERJ7RC', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1798008753976197),
	(298, '56d28e18-db9d-4bef-9754-0942d7172efd', 'friends', 282, 'SKNZHE', false, NULL, NULL, 1, 2, 2, 2, 311, 0, 0, 1798008754068422),
	(293, '64b3a0ca-3f7d-415f-b372-438cc2ac3920', 'friends', 292, 'Änn', false, 10413792000000000, 100, 0, 1, 1, 1, 297, 0, 0, 1798008754007172),
	(301, 'fd6f647b-22de-4cd3-afab-55292379c6be', 'launch', 300, 'VNN25G', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1798008754091092),
	(307, '2312f384-dc1e-48b7-8ca3-b002198fcca4', 'launch', 306, 'TE68BV', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1798008754106557),
	(342, '6d86cc30-cabf-463d-aaa4-4054b125a1ea', 'launch', 341, '6DSU9V', false, NULL, NULL, 0, 0, 0, 0, 0, 0, 0, 1798008754328567),
	(339, '7f7e0157-7cf2-4f24-92ec-098641e2cb3f', 'gifts', 338, '7f7e0157-7cf2-4f24-92ec-098641e2cb3f', true, NULL, NULL, 0, 1, 1, 1, 346, 0, 0, 1798008754313740),
	(355, 'fca80dcf-54c1-452c-9b21-ac403b222464', 'friends', 354, 'HKGY9J', false, NULL, NULL, 1, 0, 0, 0, 0, 0, 0, 1798008754463394);
INSERT INTO milestones VALUES
	(7, 'limits', 'two-renewals', 2, 36),
	(7, 'reviewed', 'first-friend', 1, 55),
	(64, 'legacy', 'two-buyers', 1, NULL);
INSERT INTO opening_balances VALUES
	(61, 'USD', 1999);
INSERT INTO passages VALUES
	(11, 23),
	(51, 52);
INSERT INTO program_revisions VALUES
	(6, 'limits', 1, '{"title":"","description":"","landing_url":"https://app.example.com/start?plan=pro","attribution_window":{"secs":604800,"nanos":0},"attribution_model":"first_click","rules":[{"id":"welcome","action":"signup","recipient":"referee","level":1,"pay":{"fixed":{"minor":500,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"once","action":"purchase","recipient":"referrer","level":1,"pay":{"fixed":{"minor":500,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":1,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":{"secs":3155760000,"nanos":0},"caps":[]},{"id":"early","action":"purchase","recipient":"referrer","level":1,"pay":{"fixed":{"minor":500,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":1,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"large","action":"purchase","recipient":"referrer","level":1,"pay":{"fixed":{"minor":500,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":{"minor":100000,"unit":"USD"},"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"team","action":"purchase","recipient":"referrer","level":1,"pay":{"fixed":{"minor":500,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":"has(payload.plan) && payload.plan == \"team\"","hold":null,"caps":[]},{"id":"second-level","action":"purchase","recipient":"referrer","level":2,"pay":{"fixed":{"minor":500,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"capped","action":"purchase","recipient":"referrer","level":1,"pay":{"fixed":{"minor":500,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[{"amount":{"minor":300,"unit":"USD"},"period":"lifetime","since_revision":1}]},{"id":"points","action":"purchase","recipient":"referrer","level":1,"pay":{"fixed":{"minor":100,"unit":"POINTS"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"two-renewals","action":"renewal","recipient":"referrer","level":1,"pay":{"fixed":{"minor":500,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":2,"condition":null,"hold":null,"caps":[]}],"auto_enroll":false,"allow_self_referral":true,"allow_existing_customers":true,"paused":false,"keep_signup_terms":true,"budgets":[{"minor":60,"unit":"POINTS"},{"minor":1000000,"unit":"USD"}],"review":{"all":false,"shared_signal":false,"daily_limit":null},"waitlist":null}', 1798008747609627, 1798008747609627),
	(40, 'reviewed', 1, '{"title":"","description":"","landing_url":"/","attribution_window":{"secs":604800,"nanos":0},"attribution_model":"last_click","rules":[{"id":"bonus","action":"signup","recipient":"referrer","level":1,"pay":{"fixed":{"minor":200,"unit":"EUR"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"first-friend","action":"signup","recipient":"referrer","level":1,"pay":{"fixed":{"minor":50,"unit":"EUR"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":1,"condition":null,"hold":null,"caps":[]},{"id":"share","action":"purchase","recipient":"referrer","level":1,"pay":{"share":500},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]}],"auto_enroll":false,"allow_self_referral":false,"allow_existing_customers":false,"paused":false,"keep_signup_terms":false,"budgets":[],"review":{"all":true,"shared_signal":true,"daily_limit":10},"waitlist":null}', 1798008747775796, 1798008747775796),
	(60, 'legacy', 1, '{"title":"","description":"","landing_url":"/","attribution_window":{"secs":604800,"nanos":0},"attribution_model":"last_click","rules":[{"id":"two-buyers","action":"purchase","recipient":"referrer","level":1,"pay":{"fixed":{"minor":1000,"unit":"USD"}},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":2,"condition":null,"hold":null,"caps":[]}],"auto_enroll":false,"allow_self_referral":false,"allow_existing_customers":false,"paused":false,"keep_signup_terms":false,"budgets":[],"review":{"all":false,"shared_signal":false,"daily_limit":null},"waitlist":{"initial_placeholders":0,"placeholders_per_interval":0,"placeholder_interval":null}}', 1798008747906420, 1798008747906420),
	(224, 'strict', 1, '{"title":"","description":"","landing_url":"/","attribution_window":{"secs":600,"nanos":500000000},"attribution_model":"last_click","rules":[{"id":"share","action":"purchase","recipient":"referrer","level":1,"pay":{"share":100},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]}],"auto_enroll":false,"allow_self_referral":false,"allow_existing_customers":false,"paused":false,"keep_signup_terms":false,"budgets":[],"review":{"all":false,"shared_signal":false,"daily_limit":null},"waitlist":null}', 1798008748147251, 1798008748147251),
	(240, 'strict', 2, '{"title":"","description":"","landing_url":"/","attribution_window":{"secs":600,"nanos":500000000},"attribution_model":"last_click","rules":[{"id":"share","action":"purchase","recipient":"referrer","level":1,"pay":{"share":100},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]}],"auto_enroll":false,"allow_self_referral":false,"allow_existing_customers":false,"paused":true,"keep_signup_terms":false,"budgets":[],"review":{"all":false,"shared_signal":false,"daily_limit":null},"waitlist":null}', 1798008748147251, 1798008748395438),
	(243, 'gifts', 1, '{"title":"","description":"","landing_url":"/","attribution_window":{"secs":604800,"nanos":0},"attribution_model":"last_click","rules":[{"id":"coupon","action":"purchase","recipient":"referrer","level":1,"pay":{"share":2000},"handler":"coupons","handler_params":{"items":[{"count":2.0,"price":19.99,"sku":"a-1"},null,true,[]],"limits":{"empty":{},"large":1e+21,"negative":-3.0},"note":"Zoë''s 注文 🎁 \"quoted\" back\\slash\nNUL:\u0000","plan":"pro"},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"gift","action":"gift","recipient":"referrer","level":1,"pay":"by_handler","handler":"coupons","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"noted","action":"signup","recipient":"referrer","level":1,"pay":"by_handler","handler":"log","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]}],"auto_enroll":false,"allow_self_referral":false,"allow_existing_customers":false,"paused":false,"keep_signup_terms":false,"budgets":[],"review":{"all":false,"shared_signal":false,"daily_limit":null},"waitlist":null}', 1798008748424868, 1798008748424868),
	(273, 'launch', 1, '{"title":"","description":"","landing_url":"/","attribution_window":{"secs":604800,"nanos":0},"attribution_model":"last_click","rules":[{"id":"jump","action":"signup","recipient":"referrer","level":1,"pay":{"fixed":{"minor":2,"unit":"PLACES"}},"handler":"waitlist","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]}],"auto_enroll":true,"allow_self_referral":false,"allow_existing_customers":false,"paused":false,"keep_signup_terms":false,"budgets":[],"review":{"all":false,"shared_signal":false,"daily_limit":null},"waitlist":{"initial_placeholders":5,"placeholders_per_interval":3,"placeholder_interval":{"secs":3155760000,"nanos":0}}}', 1798008753881996, 1798008753881996),
	(290, 'friends', 1, '{"title":"Freunde werben — 友達紹介","description":"10% of each order","landing_url":"/join","attribution_window":{"secs":3155760000,"nanos":0},"attribution_model":"last_click","rules":[{"id":"share","action":"purchase","recipient":"referrer","level":1,"pay":{"share":1000},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]},{"id":"upline","action":"purchase","recipient":"referrer","level":2,"pay":{"share":250},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]}],"auto_enroll":false,"allow_self_referral":false,"allow_existing_customers":false,"paused":false,"keep_signup_terms":false,"budgets":[],"review":{"all":false,"shared_signal":false,"daily_limit":null},"waitlist":null}', 1798008753989745, 1798008753989745),
	(291, 'friends', 2, '{"title":"Freunde werben — 友達紹介","description":"10% of each order","landing_url":"/join","attribution_window":{"secs":3155760000,"nanos":0},"attribution_model":"last_click","rules":[{"id":"share","action":"purchase","recipient":"referrer","level":1,"pay":{"share":1000},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[{"amount":{"minor":100000,"unit":"USD"},"period":"lifetime","since_revision":2},{"amount":{"minor":100000,"unit":"USD"},"period":"day","since_revision":2},{"amount":{"minor":100000,"unit":"USD"},"period":"month","since_revision":2},{"amount":{"minor":100000,"unit":"USD"},"period":"year","since_revision":2}]},{"id":"upline","action":"purchase","recipient":"referrer","level":2,"pay":{"share":250},"handler":"ledger","handler_params":{},"max_per_referral":null,"within_months":null,"min_conversion":null,"milestone":null,"condition":null,"hold":null,"caps":[]}],"auto_enroll":false,"allow_self_referral":false,"allow_existing_customers":false,"paused":false,"keep_signup_terms":false,"budgets":[],"review":{"all":false,"shared_signal":false,"daily_limit":null},"waitlist":null}', 1798008753989745, 1798008753997551);
INSERT INTO programs VALUES
	(5, 'limits', 1, false),
	(39, 'reviewed', 1, false),
	(58, 'legacy', 1, false),
	(223, 'strict', 2, false),
	(242, 'gifts', 1, false),
	(271, 'launch', 1, true),
	(289, 'friends', 2, false);
INSERT INTO queue_nodes VALUES
	(59, NULL, false, '[[219,32,16],[220,34,17]]'),
	(219, 59, true, '[[0,1,0],[77,1,1],[0,1,0],[80,1,1],[0,1,0],[83,1,1],[0,1,0],[86,1,1],[0,1,0],[89,1,1],[0,1,0],[92,1,1],[0,1,0],[95,1,1],[0,1,0],[98,1,1],[0,1,0],[101,1,1],[0,1,0],[104,1,1],[0,1,0],[107,1,1],[0,1,0],[110,1,1],[0,1,0],[113,1,1],[0,1,0],[116,1,1],[0,1,0],[119,1,1],[0,1,0],[122,1,1]]'),
	(220, 59, true, '[[0,1,0],[125,1,1],[0,1,0],[128,1,1],[0,1,0],[131,1,1],[0,1,0],[134,1,1],[0,1,0],[137,1,1],[0,1,0],[140,1,1],[0,1,0],[143,1,1],[0,1,0],[146,1,1],[0,1,0],[149,1,1],[0,1,0],[152,1,1],[0,1,0],[155,1,1],[0,1,0],[158,1,1],[0,1,0],[161,1,1],[0,1,0],[164,1,1],[0,1,0],[167,1,1],[0,1,0],[170,1,1],[0,1,0],[173,1,1]]'),
	(272, NULL, true, '[[0,2,0],[276,1,1],[0,2,0],[282,1,1],[300,1,1],[306,1,1],[341,1,1]]');
INSERT INTO receipts VALUES
	('payout', 'payout-1', '\x4654673fff163833a855aa5848710e1c', 334),
	('adjustment', 'adjustment-1', '\x719b0405dd7e134e998f1dd2170a9935', 336),
	('payout', 'payout-2', '\x73f387f3e041076037791c0beb8c3e7b', 360);
INSERT INTO referee_signals VALUES
	(7, 'reviewed', '\xd5c2085569aaf8f85cedc60e1daf356f', 43),
	(7, 'reviewed', '\xdae724544ceea245cca912eb780c9516', 43),
	(7, 'reviewed', '\xecec2ee1cf7c6ef409210febab935be2', 47),
	(7, 'reviewed', '\xf37a4690aafbd2dcea91fa998c94f7b5', 50),
	(276, 'launch', '\x48384e66e136a074efd7f4c3a5ce7a75', 282),
	(292, 'friends', '\x48384e66e136a074efd7f4c3a5ce7a75', 282);
INSERT INTO referrals VALUES
	(11, 'limits', 10, 7, 'ac0f9839-d751-4511-8738-b134a8b8d9f5', 'code', 'active', 1, 1580472000123456, 1798008747651835, false, '', '{"capped":{"earned":1,"standing":0},"once":{"earned":1,"standing":0},"points":{"earned":1,"standing":0},"two-renewals":{"earned":0,"standing":1},"welcome":{"earned":1,"standing":0}}', '[{"reason":{"outcome":"rewarded","detail":"a fixed 500 USD"},"program_id":"limits","rule_id":"welcome","recipient_key":10,"reward_key":13}]'),
	(17, 'limits', 16, 7, 'ac0f9839-d751-4511-8738-b134a8b8d9f5', 'code', 'active', 1, 1798008747672814, 1798008747672814, false, '', '{"two-renewals":{"earned":1,"standing":1},"welcome":{"earned":1,"standing":0}}', '[{"reason":{"outcome":"rewarded","detail":"a fixed 500 USD"},"program_id":"limits","rule_id":"welcome","recipient_key":16,"reward_key":19}]'),
	(51, 'reviewed', 50, 7, 'af1bc76d-2f43-42d8-bc20-867b0bdf499d', 'code', 'in_review', 1, 1798008747838988, 1798008747838988, false, 'shares a signal with another of the referrer''s referrals', '{"bonus":{"earned":1,"standing":0},"first-friend":{"earned":0,"standing":1}}', '[{"reason":{"outcome":"rewarded","detail":"a fixed 200 EUR"},"program_id":"reviewed","rule_id":"bonus","recipient_key":7,"reward_key":52},{"reason":{"outcome":"milestone_not_reached","detail":"0 of 1 referrals have met the rule"},"program_id":"reviewed","rule_id":"first-friend","recipient_key":7,"counted_under":1}]'),
	(44, 'reviewed', 43, 7, 'af1bc76d-2f43-42d8-bc20-867b0bdf499d', 'code', 'active', 1, 1798008747804517, 1798008747804517, false, 'geprüft ✓', '{"bonus":{"earned":1,"standing":0},"first-friend":{"earned":1,"standing":1}}', '[{"reason":{"outcome":"rewarded","detail":"a fixed 200 EUR"},"program_id":"reviewed","rule_id":"bonus","recipient_key":7,"reward_key":45},{"reason":{"outcome":"milestone_not_reached","detail":"0 of 1 referrals have met the rule"},"program_id":"reviewed","rule_id":"first-friend","recipient_key":7,"counted_under":1},{"reason":{"outcome":"rewarded","detail":"on approval: a fixed 50 EUR, for 1 referrals"},"program_id":"reviewed","rule_id":"first-friend","reward_key":55}]'),
	(48, 'reviewed', 47, 7, 'af1bc76d-2f43-42d8-bc20-867b0bdf499d', 'code', 'rejected', 1, 1798008747821747, 1798008747821747, false, 'same device', '{"bonus":{"earned":1,"standing":0},"first-friend":{"earned":0,"standing":1}}', '[{"reason":{"outcome":"rewarded","detail":"a fixed 200 EUR"},"program_id":"reviewed","rule_id":"bonus","recipient_key":7,"reward_key":49},{"reason":{"outcome":"milestone_not_reached","detail":"0 of 1 referrals have met the rule"},"program_id":"reviewed","rule_id":"first-friend","recipient_key":7,"counted_under":1}]'),
	(176, 'legacy', 64, 61, '097f1bfb-84c7-41ca-abca-2872f9d08986', 'import', 'active', 1, 1551520800000000, 1554112800000000, true, '', '{}', '[]'),
	(178, 'legacy', 67, 61, '097f1bfb-84c7-41ca-abca-2872f9d08986', 'import', 'active', 1, 1551607200000000, NULL, false, '', '{}', '[]'),
	(182, 'legacy', 74, 64, '06f3b08a-1f47-4ec8-a6d2-6457b46b0492', 'import', 'active', 1, 1551780000000000, NULL, false, '', '{}', '[]'),
	(180, 'legacy', 71, 64, '06f3b08a-1f47-4ec8-a6d2-6457b46b0492', 'import', 'active', 1, 1551693600000000, NULL, false, '', '{"two-buyers":{"earned":0,"standing":1}}', '[]'),
	(228, 'strict', 16, 225, '9f86bd59-1b0a-4a8f-b663-442d7fea74a5', 'click', 'active', 1, 1798008748220483, NULL, false, '', '{}', '[{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"signup\""},"program_id":"strict","rule_id":null}]'),
	(234, 'strict', 233, 16, '3fd2e789-3c54-4ca1-878f-f91b5f905163', 'code', 'active', 1, 1798008748304544, NULL, false, '', '{}', '[{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"signup\""},"program_id":"strict","rule_id":null}]'),
	(286, 'launch', 282, 276, '5b424f91-160c-4a11-95ca-fccffdb74004', 'code', 'active', 1, 1798008753976197, 1798008753976197, false, '', '{"jump":{"earned":1,"standing":0}}', '[{"reason":{"outcome":"rewarded","detail":"a fixed 2 PLACES"},"program_id":"launch","rule_id":"jump","recipient_key":276,"reward_key":288}]'),
	(248, 'gifts', 247, 244, '76c46f5b-83e0-4219-9fa1-e144db418418', 'code', 'active', 1, 1798008748442005, 1798008748442005, false, '', '{"coupon":{"earned":4,"standing":0},"gift":{"earned":2,"standing":0},"noted":{"earned":1,"standing":0}}', '[{"reason":{"outcome":"rewarded","detail":"the handler decides what to grant"},"program_id":"gifts","rule_id":"noted","recipient_key":244,"reward_key":250}]'),
	(304, 'friends', 300, 282, '56d28e18-db9d-4bef-9754-0942d7172efd', 'click', 'active', 2, 1798008754091092, 1798008754150376, false, '', '{"share":{"earned":1,"standing":0},"upline":{"earned":1,"standing":0}}', '[{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"signup\""},"program_id":"friends","rule_id":null}]'),
	(296, 'friends', 282, 292, '64b3a0ca-3f7d-415f-b372-438cc2ac3920', 'code', 'active', 2, 1580472000123456, 1798008754168058, false, '', '{"share":{"earned":1,"standing":0}}', '[{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"signup\""},"program_id":"friends","rule_id":null}]'),
	(310, 'friends', 306, 282, '56d28e18-db9d-4bef-9754-0942d7172efd', 'code', 'active', 2, 1798008754106557, 1798008754185366, false, '', '{"upline":{"earned":1,"standing":0}}', '[{"reason":{"outcome":"no_matching_rule","detail":"no rule has the event \"signup\""},"program_id":"friends","rule_id":null}]'),
	(345, 'gifts', 341, 338, '7f7e0157-7cf2-4f24-92ec-098641e2cb3f', 'code', 'active', 1, 1798008754328567, 1798008754328567, false, '', '{"coupon":{"earned":1,"standing":0},"noted":{"earned":1,"standing":0}}', '[{"reason":{"outcome":"rewarded","detail":"the handler decides what to grant"},"program_id":"gifts","rule_id":"noted","recipient_key":338,"reward_key":347}]');
INSERT INTO refunds VALUES
	(269, 'refund-coupon', 255, 1000, '\xabcd0ebd7e5e7f1329f6a9da1a73c667', 1798008753864805),
	(328, 'refund-1', 312, 1001, '\x3dc3ebe338bba14d95d49d0d2ec99932', 1798008754204068),
	(331, 'refund-2', 322, 2500, '\x4a35d186720adc61e0a5a8ee46fa8ed9', 1798008754226358),
	(333, 'refund-3', 327, 0, '\x4f3188e32f7f4eb265444fa021dd9c5c', 1798008754238626),
	(362, 'refund-waiting', 357, 500, '\x5d92038783e28ee7f691f99a63effa37', 1798008754596548);
INSERT INTO refusals VALUES
	(10, '\xe5ce8984cd96426aa39a05cf82fec902'),
	(10, '\x17de7da101ff2b1da47de6dc6c4ea18a'),
	(230, '\x6eda3d3aa8c378dca76ac4c1e6efcb3d'),
	(230, '\x458f3811b31ad6ca8af646d6065e18f2'),
	(230, '\xa295c1c69b6cc29d62b55370c881571f'),
	(225, '\xb7a3735b36f7ff0de0e2c36296e7e574'),
	(225, '\x382da5fdc7f14b9085c099001c264114'),
	(230, '\xd546ae83fa7fc34c6606d235ad06bea7'),
	(230, '\x470056ddc761027bd09701136dc529e0'),
	(230, '\xece179355b726b548f8f07e8aa3f5823'),
	(64, '\x6d73f539a5da714af77cc71026ce793b'),
	(230, '\xfe661134f61a3de830711ae0e5543649'),
	(300, '\x0650e6ebc1db7620cc900f1873bba764'),
	(300, '\x470056ddc761027bd09701136dc529e0'),
	(352, '\x2563db88e4b9b5136194158b26c632e2');
INSERT INTO rewards VALUES
	(13, '01a2a1ac-3684-778d-ae2d-3c3a2a968a3a', 'limits', 1, 'welcome', 10, 10, NULL, 'USD', 500, 0, 'ledger', true, 'granted', 1798008747651835, 1580472000123456, NULL, NULL, 1798008747651835, '', ''),
	(19, '01a2a1ac-3699-70bb-ad5c-4587c61eb761', 'limits', 1, 'welcome', 16, 16, NULL, 'USD', 500, 0, 'ledger', true, 'granted', 1798008747672814, 1798008747672814, NULL, NULL, 1798008747672814, '', ''),
	(23, '01a2a1ac-36b5-706f-8961-f6a97fe9f6fa', 'limits', 1, 'once', 7, 10, 'limits-1', 'USD', 500, 0, 'ledger', true, 'held', 1798008747701595, 1592209800000000, 4953768747701595, 4953768747701595, NULL, '', ''),
	(25, '01a2a1ac-36b5-706f-8961-f6ab2836c876', 'limits', 1, 'capped', 7, 10, 'limits-1', 'USD', 300, 0, 'ledger', true, 'granted', 1798008747701595, 1592209800000000, NULL, NULL, 1798008747701595, '', ''),
	(27, '01a2a1ac-36b5-706f-8961-f6ae6f8bd15e', 'limits', 1, 'points', 7, 10, 'limits-1', 'POINTS', 60, 0, 'ledger', true, 'granted', 1798008747701595, 1592209800000000, NULL, NULL, 1798008747701595, '', ''),
	(36, '01a2a1ac-36eb-7260-a802-a38d9c1e5c04', 'limits', 1, 'two-renewals', 7, 16, 'renewal-2', 'USD', 500, 0, 'ledger', true, 'granted', 1798008747755896, 1798008747755896, NULL, NULL, 1798008747755896, '', ''),
	(52, '01a2a1ac-373f-7292-b00a-da29f73be877', 'reviewed', 1, 'bonus', 7, 50, NULL, 'EUR', 200, 0, 'ledger', true, 'held', 1798008747838988, 1798008747838988, NULL, NULL, NULL, '', ''),
	(45, '01a2a1ac-371c-777d-9d2f-eb7ca869f427', 'reviewed', 1, 'bonus', 7, 43, NULL, 'EUR', 200, 0, 'ledger', true, 'granted', 1798008747804517, 1798008747804517, NULL, NULL, 1798008747857439, '', ''),
	(55, '01a2a1ac-3751-755d-ade0-6f1880216552', 'reviewed', 1, 'first-friend', 7, 43, NULL, 'EUR', 50, 0, 'ledger', true, 'granted', 1798008747857439, 1798008747857439, NULL, NULL, 1798008747857439, '', ''),
	(49, '01a2a1ac-372e-775b-b805-e1545e1788f6', 'reviewed', 1, 'bonus', 7, 47, NULL, 'EUR', 200, 200, 'ledger', true, 'reversed', 1798008747821747, 1798008747821747, NULL, NULL, NULL, '', ''),
	(253, '01a2a1ac-39ab-7381-bb61-b2092d7a4ea1', 'gifts', 1, 'coupon', 244, 247, 'coupon-failed', 'USD', 200, 0, 'coupons', false, 'pending', 1798008748459364, 1798008748459364, NULL, NULL, NULL, '', ''),
	(250, '01a2a1ac-399a-747d-9d26-3fc566d77109', 'gifts', 1, 'noted', 244, 247, NULL, NULL, 0, 0, 'log', false, 'granted', 1798008748442005, 1798008748442005, NULL, NULL, 1798008748467572, '', ''),
	(259, '01a2a1ac-39cc-77b1-b7e2-99b8d6906814', 'gifts', 1, 'coupon', 244, 247, 'coupon-declined', 'USD', 1000, 0, 'coupons', false, 'declined', 1798008748492523, 1798008748492523, NULL, NULL, NULL, '', 'épuisé'),
	(262, '01a2a1ac-39e2-7350-a5fd-e3b72914adfe', 'gifts', 1, 'gift', 244, 247, 'gift-credited', 'USD', 250, 0, 'coupons', true, 'granted', 1798008748514232, 1798008748514232, NULL, NULL, 1798008748593634, '', ''),
	(265, '01a2a1ac-39ff-75f4-b071-d2e27fe0fca8', 'gifts', 1, 'gift', 244, 247, 'gift-granted', NULL, 0, 0, 'coupons', false, 'granted', 1798008748543445, 1798008748543445, NULL, NULL, 1798008748606789, 'MUG-1', ''),
	(256, '01a2a1ac-39bd-708b-bb07-693cceec75ea', 'gifts', 1, 'coupon', 244, 247, 'coupon-granted', 'USD', 1000, 200, 'coupons', false, 'granted', 1798008748477285, 1798008748477285, NULL, NULL, 1798008748525919, 'COUPON-1', ''),
	(288, '01a2a1ac-4f38-7393-ac21-6acd39ba7767', 'launch', 1, 'jump', 276, 282, NULL, 'PLACES', 2, 0, 'waitlist', false, 'granted', 1798008753976197, 1798008753976197, NULL, NULL, 1798008753976197, '', ''),
	(320, '01a2a1ac-4ff8-75be-a38f-ea38fdfa40a6', 'friends', 2, 'share', 292, 282, 'order-2', 'USD', 400, 0, 'ledger', true, 'granted', 1798008754168058, 1592209800000000, NULL, NULL, 1798008754168058, '', ''),
	(313, '01a2a1ac-4fe6-7367-8503-2a02893ba314', 'friends', 2, 'share', 282, 300, 'order-1', 'USD', 1999, 101, 'ledger', true, 'granted', 1798008754150376, 1798008754150376, NULL, NULL, 1798008754150376, '', ''),
	(316, '01a2a1ac-4fe6-7367-8503-2a056fe92a54', 'friends', 2, 'upline', 292, 300, 'order-1', 'USD', 499, 25, 'ledger', true, 'granted', 1798008754150376, 1798008754150376, NULL, NULL, 1798008754150376, '', ''),
	(324, '01a2a1ac-5009-729b-ace9-513634ca0f13', 'friends', 2, 'upline', 292, 306, 'order-3', 'EUR', 62, 62, 'ledger', true, 'reversed', 1798008754185366, 1798008754185366, NULL, NULL, 1798008754185366, '', ''),
	(347, '01a2a1ac-5099-772f-a925-977be874bdef', 'gifts', 1, 'noted', 338, 341, NULL, NULL, 0, 0, 'log', false, 'granted', 1798008754328567, 1798008754328567, NULL, NULL, 1798008754355872, '', ''),
	(350, '01a2a1ac-50b3-7343-8973-0e04991e54dc', 'gifts', 1, 'coupon', 338, 341, 'coupon-cancelled', 'USD', 200, 0, 'coupons', false, 'declined', 1798008754355477, 1798008754355477, NULL, NULL, NULL, '', ''),
	(358, '01a2a1ac-5137-735d-b7fe-6ffb7e28b48a', 'gifts', 1, 'coupon', 244, 247, 'coupon-waiting', 'USD', 600, 100, 'coupons', false, 'pending', 1798008754487259, 1798008754487259, NULL, NULL, NULL, '', '');
INSERT INTO seaql_migrations VALUES
	('0001_schema', 1798008747);
INSERT INTO secret VALUES
	(1, '\xe477a1b5e069d4a5a9713c37afa8885494a2ac5e08b17ee43617972ab3d94e08');
INSERT INTO signals VALUES
	(43, '\xd5c2085569aaf8f85cedc60e1daf356f'),
	(43, '\xdae724544ceea245cca912eb780c9516'),
	(47, '\xd5c2085569aaf8f85cedc60e1daf356f'),
	(47, '\xecec2ee1cf7c6ef409210febab935be2'),
	(50, '\xd5c2085569aaf8f85cedc60e1daf356f'),
	(50, '\xf37a4690aafbd2dcea91fa998c94f7b5'),
	(282, '\x48384e66e136a074efd7f4c3a5ce7a75');
INSERT INTO standings VALUES
	(8, 1, 12),
	(8, 2, 18),
	(41, 1, 53),
	(62, 1, 177),
	(62, 2, 179),
	(65, 1, 181),
	(65, 2, 183),
	(226, 1, 229),
	(231, 1, 235),
	(245, 1, 249),
	(280, 1, 287),
	(293, 1, 297),
	(298, 1, 305),
	(298, 2, 311),
	(339, 1, 346);
INSERT INTO tallies VALUES
	(7, 'limits', 'sign-ups 2020-01-31', '1'),
	(7, 'limits', 'sign-ups 2026-12-23', '1'),
	(7, 'limits', 'cap USD lifetime since 1 of capped', '300'),
	(0, 'limits', 'budget POINTS', '60'),
	(0, 'limits', 'budget USD', '2300'),
	(7, 'reviewed', 'sign-ups 2026-12-23', '3'),
	(0, 'reviewed', 'budget EUR', '450'),
	(225, 'strict', 'sign-ups 2026-12-23', '1'),
	(16, 'strict', 'sign-ups 2026-12-23', '1'),
	(244, 'gifts', 'sign-ups 2026-12-23', '1'),
	(276, 'launch', 'sign-ups 2026-12-23', '1'),
	(0, 'launch', 'budget PLACES', '2'),
	(292, 'friends', 'sign-ups 2020-01-31', '1'),
	(282, 'friends', 'sign-ups 2026-12-23', '2'),
	(292, 'friends', 'cap USD lifetime since 2 of share', '400'),
	(292, 'friends', 'cap USD 2020-06-15 since 2 of share', '400'),
	(292, 'friends', 'cap USD 2020-06 since 2 of share', '400'),
	(292, 'friends', 'cap USD 2020 since 2 of share', '400'),
	(282, 'friends', 'cap USD lifetime since 2 of share', '1898'),
	(282, 'friends', 'cap USD 2026-12-23 since 2 of share', '1898'),
	(282, 'friends', 'cap USD 2026-12 since 2 of share', '1898'),
	(282, 'friends', 'cap USD 2026 since 2 of share', '1898'),
	(0, 'friends', 'budget USD', '2772'),
	(0, 'friends', 'budget EUR', '0'),
	(338, 'gifts', 'sign-ups 2026-12-23', '1'),
	(0, 'gifts', 'budget USD', '1750');
INSERT INTO used_clicks VALUES
	('01a2a1ac-388c-7297-8979-bceedfc89122', 1798008748220483),
	('01a2a1ac-4f9f-74dd-97e4-b7247d7e4eac', 1798008754091092);
INSERT INTO users VALUES
	(7, 'dan', NULL, false),
	(16, 'fay', NULL, false),
	(10, 'eve', 1592209800000000, false),
	(43, 'gil', NULL, false),
	(50, 'ida', NULL, false),
	(47, 'hal', 1798008747894568, false),
	(61, 'user-1', NULL, false),
	(64, 'user-2', NULL, false),
	(67, 'user-3', NULL, false),
	(74, 'user-5', NULL, false),
	(77, 'user-6', NULL, false),
	(80, 'user-7', NULL, false),
	(83, 'user-8', NULL, false),
	(86, 'user-9', NULL, false),
	(89, 'user-10', NULL, false),
	(92, 'user-11', NULL, false),
	(95, 'user-12', NULL, false),
	(98, 'user-13', NULL, false),
	(101, 'user-14', NULL, false),
	(104, 'user-15', NULL, false),
	(107, 'user-16', NULL, false),
	(110, 'user-17', NULL, false),
	(113, 'user-18', NULL, false),
	(116, 'user-19', NULL, false),
	(119, 'user-20', NULL, false),
	(122, 'user-21', NULL, false),
	(125, 'user-22', NULL, false),
	(128, 'user-23', NULL, false),
	(131, 'user-24', NULL, false),
	(134, 'user-25', NULL, false),
	(137, 'user-26', NULL, false),
	(140, 'user-27', NULL, false),
	(143, 'user-28', NULL, false),
	(146, 'user-29', NULL, false),
	(149, 'user-30', NULL, false),
	(152, 'user-31', NULL, false),
	(155, 'user-32', NULL, false),
	(158, 'user-33', NULL, false),
	(161, 'user-34', NULL, false),
	(164, 'user-35', NULL, false),
	(167, 'user-36', NULL, false),
	(170, 'user-37', NULL, false),
	(173, 'user-38', NULL, false),
	(71, 'user-4', 1798008748136300, false),
	(225, 'jon', NULL, false),
	(230, 'kim', NULL, false),
	(233, 'lea', 1798008748416647, false),
	(244, 'max', NULL, false),
	(247, 'ned', 1798008748459364, false),
	(274, 'oli', NULL, false),
	(276, 'pam', NULL, false),
	(278, 'quy', NULL, false),
	(292, 'ann', NULL, false),
	(300, 'cat', 1798008754150376, false),
	(282, 'bob', 1592209800000000, false),
	(306, 'zoë', 1798008754185366, false),
	(341, 'sam', 1798008754355477, false),
	(338, 'erased-827a7319-04eb-4416-9357-89e77014ffdb', NULL, true),
	(352, 'erased-2a594e5f-ea7a-4e04-83c8-b22937613c61', NULL, true),
	(354, 'tom', NULL, false);
INSERT INTO waitlist_entries VALUES
	(77, 'legacy', 187, 219, 1551866400000000, NULL),
	(80, 'legacy', 188, 219, 1551866400000000, NULL),
	(83, 'legacy', 189, 219, 1551866400000000, NULL),
	(86, 'legacy', 190, 219, 1551866400000000, NULL),
	(89, 'legacy', 191, 219, 1551866400000000, NULL),
	(92, 'legacy', 192, 219, 1551866400000000, NULL),
	(95, 'legacy', 193, 219, 1551866400000000, NULL),
	(98, 'legacy', 194, 219, 1551866400000000, NULL),
	(101, 'legacy', 195, 219, 1551866400000000, NULL),
	(104, 'legacy', 196, 219, 1551866400000000, NULL),
	(107, 'legacy', 197, 219, 1551866400000000, NULL),
	(110, 'legacy', 198, 219, 1551866400000000, NULL),
	(113, 'legacy', 199, 219, 1551866400000000, NULL),
	(116, 'legacy', 200, 219, 1551866400000000, NULL),
	(119, 'legacy', 201, 219, 1551866400000000, NULL),
	(122, 'legacy', 202, 219, 1551866400000000, NULL),
	(125, 'legacy', 203, 220, 1551866400000000, NULL),
	(128, 'legacy', 204, 220, 1551866400000000, NULL),
	(131, 'legacy', 205, 220, 1551866400000000, NULL),
	(134, 'legacy', 206, 220, 1551866400000000, NULL),
	(137, 'legacy', 207, 220, 1551866400000000, NULL),
	(140, 'legacy', 208, 220, 1551866400000000, NULL),
	(143, 'legacy', 209, 220, 1551866400000000, NULL),
	(146, 'legacy', 210, 220, 1551866400000000, NULL),
	(149, 'legacy', 211, 220, 1551866400000000, NULL),
	(152, 'legacy', 212, 220, 1551866400000000, NULL),
	(155, 'legacy', 213, 220, 1551866400000000, NULL),
	(158, 'legacy', 214, 220, 1551866400000000, NULL),
	(161, 'legacy', 215, 220, 1551866400000000, NULL),
	(164, 'legacy', 216, 220, 1551866400000000, NULL),
	(167, 'legacy', 217, 220, 1551866400000000, NULL),
	(170, 'legacy', 218, 220, 1551866400000000, NULL),
	(173, 'legacy', 221, 220, 1551866400000000, NULL),
	(276, 'launch', 277, 272, 1798008753907266, NULL),
	(278, 'launch', 279, NULL, 1798008753921257, NULL),
	(274, 'launch', 275, NULL, 1798008753898176, 1798008753949857),
	(282, 'launch', 285, 272, 1798008753976197, NULL),
	(300, 'launch', 303, 272, 1798008754091092, NULL),
	(306, 'launch', 309, 272, 1798008754106557, NULL),
	(341, 'launch', 344, 272, 1798008754328567, NULL);
INSERT INTO waitlists VALUES
	('legacy', 59, 0, NULL),
	('launch', 272, 1, 4953768753881996);
ALTER TABLE ONLY admissions
    ADD CONSTRAINT admissions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY api_keys
    ADD CONSTRAINT api_keys_hash_key UNIQUE (hash);
ALTER TABLE ONLY api_keys
    ADD CONSTRAINT api_keys_pkey PRIMARY KEY (key);
ALTER TABLE ONLY balances
    ADD CONSTRAINT balances_pkey PRIMARY KEY (key);
ALTER TABLE ONLY balances
    ADD CONSTRAINT balances_user_key_unit_key UNIQUE (user_key, unit);
ALTER TABLE ONLY codes
    ADD CONSTRAINT codes_folded_twin_key UNIQUE (folded, twin);
ALTER TABLE ONLY codes
    ADD CONSTRAINT codes_pkey PRIMARY KEY (key);
ALTER TABLE ONLY conversions
    ADD CONSTRAINT conversions_id_key UNIQUE (id);
ALTER TABLE ONLY conversions
    ADD CONSTRAINT conversions_pkey PRIMARY KEY (key);
ALTER TABLE ONLY daily_stats
    ADD CONSTRAINT daily_stats_pkey PRIMARY KEY (referrer_key, program_id, date);
ALTER TABLE ONLY deliveries
    ADD CONSTRAINT deliveries_id_key UNIQUE (id);
ALTER TABLE ONLY deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (key);
ALTER TABLE ONLY erasures
    ADD CONSTRAINT erasures_pkey PRIMARY KEY (fingerprint);
ALTER TABLE ONLY event_users
    ADD CONSTRAINT event_users_pkey PRIMARY KEY (user_key, number);
ALTER TABLE ONLY events
    ADD CONSTRAINT events_pkey PRIMARY KEY (number);
ALTER TABLE ONLY head
    ADD CONSTRAINT head_pkey PRIMARY KEY (id);
ALTER TABLE ONLY jumps
    ADD CONSTRAINT jumps_pkey PRIMARY KEY (reward_key);
ALTER TABLE ONLY ledger_entries
    ADD CONSTRAINT ledger_entries_pkey PRIMARY KEY (key);
ALTER TABLE ONLY links
    ADD CONSTRAINT links_id_key UNIQUE (id);
ALTER TABLE ONLY links
    ADD CONSTRAINT links_pkey PRIMARY KEY (key);
ALTER TABLE ONLY links
    ADD CONSTRAINT links_user_key_program_id_key UNIQUE (user_key, program_id);
ALTER TABLE ONLY milestones
    ADD CONSTRAINT milestones_pkey PRIMARY KEY (referrer_key, program_id, rule_id);
ALTER TABLE ONLY opening_balances
    ADD CONSTRAINT opening_balances_pkey PRIMARY KEY (user_key, unit);
ALTER TABLE ONLY passages
    ADD CONSTRAINT passages_pkey PRIMARY KEY (referral_key, reward_key);
ALTER TABLE ONLY program_revisions
    ADD CONSTRAINT program_revisions_pkey PRIMARY KEY (key);
ALTER TABLE ONLY program_revisions
    ADD CONSTRAINT program_revisions_program_id_revision_key UNIQUE (program_id, revision);
ALTER TABLE ONLY programs
    ADD CONSTRAINT programs_id_key UNIQUE (id);
ALTER TABLE ONLY programs
    ADD CONSTRAINT programs_pkey PRIMARY KEY (key);
ALTER TABLE ONLY queue_nodes
    ADD CONSTRAINT queue_nodes_pkey PRIMARY KEY (key);
ALTER TABLE ONLY receipts
    ADD CONSTRAINT receipts_pkey PRIMARY KEY (kind, id);
ALTER TABLE ONLY referee_signals
    ADD CONSTRAINT referee_signals_pkey PRIMARY KEY (referrer_key, program_id, fingerprint);
ALTER TABLE ONLY referrals
    ADD CONSTRAINT referrals_pkey PRIMARY KEY (key);
ALTER TABLE ONLY referrals
    ADD CONSTRAINT referrals_referee_key_program_id_key UNIQUE (referee_key, program_id);
ALTER TABLE ONLY refunds
    ADD CONSTRAINT refunds_id_key UNIQUE (id);
ALTER TABLE ONLY refunds
    ADD CONSTRAINT refunds_pkey PRIMARY KEY (key);
ALTER TABLE ONLY refusals
    ADD CONSTRAINT refusals_pkey PRIMARY KEY (user_key, fingerprint);
ALTER TABLE ONLY rewards
    ADD CONSTRAINT rewards_id_key UNIQUE (id);
ALTER TABLE ONLY rewards
    ADD CONSTRAINT rewards_pkey PRIMARY KEY (key);
ALTER TABLE ONLY seaql_migrations
    ADD CONSTRAINT seaql_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY secret
    ADD CONSTRAINT secret_pkey PRIMARY KEY (id);
ALTER TABLE ONLY signals
    ADD CONSTRAINT signals_pkey PRIMARY KEY (user_key, fingerprint);
ALTER TABLE ONLY standings
    ADD CONSTRAINT standings_pkey PRIMARY KEY (link_key, count);
ALTER TABLE ONLY tallies
    ADD CONSTRAINT tallies_pkey PRIMARY KEY (user_key, program_id, name);
ALTER TABLE ONLY used_clicks
    ADD CONSTRAINT used_clicks_pkey PRIMARY KEY (id);
ALTER TABLE ONLY users
    ADD CONSTRAINT users_id_key UNIQUE (id);
ALTER TABLE ONLY users
    ADD CONSTRAINT users_pkey PRIMARY KEY (key);
ALTER TABLE ONLY waitlist_entries
    ADD CONSTRAINT waitlist_entries_pkey PRIMARY KEY (user_key, program_id);
ALTER TABLE ONLY waitlists
    ADD CONSTRAINT waitlists_pkey PRIMARY KEY (program_id);
CREATE INDEX api_keys_by_name ON api_keys USING btree (name);
CREATE UNIQUE INDEX api_keys_in_use ON api_keys USING btree (name) WHERE (revoked_at IS NULL);
CREATE INDEX balances_by_unit ON balances USING btree (unit, key);
CREATE INDEX codes_by_link ON codes USING btree (link_key);
CREATE INDEX conversions_by_user ON conversions USING btree (user_key, key);
CREATE INDEX deliveries_by_reward ON deliveries USING btree (reward_key) WHERE (reward_key IS NOT NULL);
CREATE INDEX deliveries_by_state ON deliveries USING btree (state, key);
CREATE INDEX deliveries_by_target ON deliveries USING btree (target, key);
CREATE INDEX deliveries_due ON deliveries USING btree (target, due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX events_by_kind ON events USING btree (kind, number);
CREATE INDEX ledger_entries_by_unit ON ledger_entries USING btree (unit, key);
CREATE INDEX ledger_entries_by_user ON ledger_entries USING btree (user_key, key);
CREATE INDEX links_by_program ON links USING btree (program_id, key);
CREATE INDEX links_by_rank ON links USING btree (program_id, active_count DESC, reached_key) WHERE (active_count > 0);
CREATE INDEX passages_by_reward ON passages USING btree (reward_key);
CREATE INDEX programs_by_auto_enroll ON programs USING btree (auto_enroll);
CREATE INDEX referrals_by_program ON referrals USING btree (program_id, key);
CREATE INDEX referrals_by_referrer ON referrals USING btree (referrer_key, key);
CREATE INDEX referrals_by_state ON referrals USING btree (state, key);
CREATE INDEX refunds_by_conversion ON refunds USING btree (conversion_key);
CREATE INDEX rewards_by_program ON rewards USING btree (program_id, key);
CREATE INDEX rewards_by_recipient ON rewards USING btree (recipient_key, key);
CREATE INDEX rewards_by_referee ON rewards USING btree (referee_key, key);
CREATE INDEX rewards_by_state ON rewards USING btree (state, key);
CREATE INDEX rewards_due ON rewards USING btree (due_at) WHERE (due_at IS NOT NULL);
CREATE INDEX waitlists_due ON waitlists USING btree (due_at) WHERE (due_at IS NOT NULL);
