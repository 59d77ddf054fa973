//! What `ties` looks for in the ledger, its totals, its payouts and its spends.

pub const FAULTS: &[(&str, &str)] = &[
    (
        "ledger_entries row {} has no receipt, so a repeated call would be booked again",
        "SELECT user_key, key FROM ledger_entries AS e WHERE kind IN ('payout', 'adjustment')
         AND NOT EXISTS (SELECT 1 FROM receipts
            WHERE kind = e.kind AND id = source_id AND entry_key = e.key)
         AND NOT EXISTS (SELECT 1 FROM opening_balances
            WHERE source_id = 'import' AND user_key = e.user_key AND unit = e.unit AND amount_minor = e.amount_minor)
         AND NOT EXISTS (SELECT 1 FROM users JOIN opening_balances ON user_key = users.key
            WHERE source_id = 'import' AND merged_into = e.user_key AND unit = e.unit AND amount_minor = e.amount_minor)",
    ),
    (
        "a receipt names ledger_entries row {}, which is not its payout or adjustment",
        "SELECT 0, entry_key FROM receipts AS r WHERE NOT EXISTS (
            SELECT 1 FROM ledger_entries WHERE key = entry_key AND kind = r.kind AND source_id = r.id)",
    ),
    (
        "an opening balance of {} is marked as imported, but has no ledger entry",
        "SELECT user_key, amount_minor FROM opening_balances AS o WHERE NOT EXISTS (
            SELECT 1 FROM ledger_entries WHERE source_id = 'import'
                AND user_key = (SELECT coalesce(merged_into, key) FROM users WHERE key = o.user_key)
                AND unit = o.unit AND amount_minor = o.amount_minor)",
    ),
    (
        "the totals that statements read differ from the entries of quarter {} since 1970",
        "SELECT 0, quarter FROM (
             SELECT quarter, unit, kind, high, low, first_key, last_key, last_at FROM ledger_totals
             UNION ALL
             SELECT created_at / 900000000, unit, kind, sum(amount_minor / 4294967296), sum(amount_minor % 4294967296),
                 min(key), max(key), max(created_at)
             FROM ledger_entries GROUP BY created_at / 900000000, unit, kind
         ) AS totals GROUP BY quarter, unit, kind, high, low, first_key, last_key, last_at HAVING count(*) <> 2",
    ),
    (
        "ledger_entries row {} is no payout's, or that of one which has not failed",
        "SELECT user_key, key FROM ledger_entries AS e WHERE kind IN ('payout', 'payout_return') AND NOT EXISTS (
             SELECT 1 FROM payouts AS p WHERE p.id = source_id AND e.key = CASE kind WHEN 'payout' THEN p.key ELSE return_key END)",
    ),
    (
        "payouts row {} is not what left the balance, or what went back to it",
        "SELECT user_key, key FROM payouts AS p WHERE (state = 'failed') <> (return_key IS NOT NULL)
         OR CASE state WHEN 'failed' THEN 2 ELSE 1 END <> (
             SELECT count(*) FROM ledger_entries AS e
             WHERE e.key IN (p.key, return_key) AND e.user_key = p.user_key AND e.unit = p.unit AND source_id = p.id
                 AND e.amount_minor = CASE kind WHEN 'payout' THEN -p.amount_minor ELSE p.amount_minor END)",
    ),
    (
        "payouts row {} has a state that does not fit its method or its delivery, so it may be sent twice or never",
        "SELECT user_key, p.key FROM payouts AS p LEFT JOIN deliveries AS d ON d.key = delivery_key AND payout_id = p.id
         WHERE (d.key IS NULL) <> (coalesce(method, 'manual') = 'manual')
             OR (p.state IN ('pending', 'unknown')) <> (settled_at IS NULL)
             OR settled_at IS NOT NULL AND d.state IN ('pending', 'failed')
             OR settled_at IS NULL AND (method IS NULL OR d.state = 'cancelled')
             OR doubt_since IS NULL AND (p.state = 'unknown' OR d.lease IS NOT NULL)",
    ),
    (
        "the totals of payout_runs row {} differ from its payouts, or that row is missing",
        "SELECT 0, run_key FROM (
             SELECT run_key, heading, count, amount_minor FROM payout_totals
             WHERE heading IN ('pending', 'paid', 'failed', 'unknown')
             UNION ALL SELECT run_key, state, -1, -amount_minor FROM payouts WHERE run_key IS NOT NULL
         ) AS totals GROUP BY run_key, heading
         HAVING sum(count) <> 0 OR sum(amount_minor % 4294967296) % 4294967296 <> 0
             OR run_key NOT IN (SELECT key FROM payout_runs)",
    ),
    (
        "what the user's spends have reserved or spent differs from their balance, by {}",
        "SELECT user_key, sum(reserved) + sum(spent) FROM (
             SELECT user_key, unit, reserved_minor AS reserved, spent_minor AS spent FROM balances
             WHERE reserved_minor <> 0 OR spent_minor <> 0
             UNION ALL SELECT user_key, unit, CASE state WHEN 'reserved' THEN -amount_minor ELSE 0 END,
                 returned_minor - captured_minor FROM spends
         ) AS parts GROUP BY user_key, unit HAVING sum(reserved) <> 0 OR sum(spent) <> 0",
    ),
    (
        "a spend differs by {} from what left the balance and went back to it",
        "SELECT coalesce(user_key, 0), sum(taken) FROM (
             SELECT user_key, unit, id, CASE state WHEN 'reserved' THEN amount_minor ELSE captured_minor - returned_minor END AS taken
             FROM spends
             UNION ALL SELECT user_key, unit, source_id, amount_minor FROM ledger_entries WHERE kind IN ('spend', 'spend_return')
         ) AS parts GROUP BY user_key, unit, id HAVING sum(taken) <> 0",
    ),
    (
        "the returns of spends row {} do not add up, so a repeated one may be booked again",
        "SELECT 0, spend_key FROM (
             SELECT spend_key, amount_minor FROM spend_returns UNION ALL SELECT key, -returned_minor FROM spends
         ) AS parts GROUP BY spend_key HAVING sum(amount_minor) <> 0",
    ),
    (
        "spends row {} has a state that does not fit its timer or its amounts",
        "SELECT coalesce(user_key, 0), key FROM spends
         WHERE (state = 'reserved') <> (due_at IS NOT NULL) OR due_at <> expires_at OR (user_key IS NULL) <> (fingerprint IS NULL)
             OR captured_minor NOT BETWEEN returned_minor AND CASE state WHEN 'captured' THEN amount_minor ELSE 0 END",
    ),
    (
        "the user is erased, but payouts row {} or their account still says where they are paid",
        "SELECT key, coalesce((SELECT min(key) FROM payouts WHERE user_key = users.key), 0) FROM users
         WHERE is_erased AND key NOT IN (SELECT subject_key FROM jobs) AND (
             EXISTS (SELECT 1 FROM payout_accounts WHERE user_key = users.key)
             OR EXISTS (SELECT 1 FROM payouts WHERE user_key = users.key AND address || holder_name <> ''))",
    ),
];
