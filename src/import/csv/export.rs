//! Knows the files that `referrald export` writes. Their columns have names that other files use
//! too, but their amounts are in minor units, and their text is escaped for spreadsheets.

use unicode_normalization::UnicodeNormalization;

use crate::domain::error::Parsed;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Export {
    Links,
    Balances,
}

impl Export {
    /// Goes by columns that only that export has, so that others may have been removed or moved.
    pub fn recognize(names: &[String]) -> Parsed<Option<Self>> {
        let has = |columns: &str| {
            columns.split(' ').all(|column| names.iter().any(|name| name == column))
        };
        let refuse = |table, advice| {
            Err(format!(
                "the file is from `referrald export {table}`, which cannot be imported; {advice}"
            ))
        };
        if has("user_id unit available held paid_out") {
            Ok(Some(Self::Balances))
        } else if has("user_id code former_codes disabled") {
            Ok(Some(Self::Links))
        } else if has("referee_id referrer_id link_id signup_time") {
            refuse("referrals", "restore a backup to move a whole program")
        } else if has("rule_id recipient_id amount_minor_units") {
            refuse("rewards", "import `export balances` to carry over what is owed")
        } else if has("run_id user_id amount_minor_units account_method")
            || has("payout_id user_id holder_name address")
        {
            refuse("payouts", "import `export balances` to carry over what is owed")
        } else if has("user_id event amount_minor_units occur_time") {
            refuse("conversions", "send each with RecordConversion")
        } else if has("user_id amount_minor_units available_after") {
            refuse("ledger", "import `export balances` to carry over what is owed")
        } else {
            Ok(None)
        }
    }
}

/// Takes off the apostrophe that an export puts before what looks like a formula.
pub fn unescaped(cell: &str) -> &str {
    let is_formula = |text: &&str| {
        matches!(text.nfkc().find(|c| !c.is_whitespace()), Some('=' | '+' | '-' | '@'))
    };
    cell.strip_prefix('\'').filter(is_formula).unwrap_or(cell)
}
