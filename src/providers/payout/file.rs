//! The file of a run's pending manual payouts, to upload to PayPal, Wise or a bank.

use super::paypal::in_paypals_units;
use crate::{
    domain::{
        amount::{Amount, Unit},
        ledger::account::{iban, is_email},
    },
    spreadsheet::{inert, record},
    v1::{Payout, PayoutAccount, PayoutState},
};

/// A file of part of a run could be taken for all of it.
pub const RUN_IS_BUSY: &str =
    "the run's payouts are still being made or settled; try again once a server has finished that";

const CSV_COLUMNS: &str = "payout_id user_id holder_name address amount unit";
const WISE_COLUMNS: &str = "name recipientEmail paymentReference referenceNumber receiverType \
                            amountCurrency amount sourceCurrency targetCurrency IBAN";
const MAX_PAYPAL_ROWS: usize = 5000;

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Format {
    Csv,
    Paypal,
    Wise,
}

pub struct File {
    pub bytes: Vec<u8>,
    pub warnings: Vec<String>,
}

pub fn is_due(payout: &Payout) -> bool {
    payout.state() == PayoutState::Pending
        && payout.account.as_ref().is_some_and(|account| account.method == "manual")
}

/// Each cell passes through `shown`.
pub fn write(
    payouts: &[Payout],
    format: Format,
    shown: fn(String) -> String,
) -> Result<File, String> {
    let columns = |names: &str| record(names.split(' ').map(Into::into));
    let mut bytes = match format {
        Format::Csv => columns(CSV_COLUMNS),
        Format::Paypal => Vec::new(),
        Format::Wise => columns(WISE_COLUMNS),
    };
    let mut misfits = Vec::new();
    for payout in payouts {
        let (cells, fits) = row(payout, format)?;
        bytes.extend(record(cells.into_iter().map(shown).map(inert)));
        misfits.extend((!fits).then_some(&*payout.id));
    }
    let warnings = [
        (!misfits.is_empty()).then(|| {
            let some = misfits[..misfits.len().min(20)].join(", ");
            format!(
                "this format cannot use the address or name of {} of the payouts; fail them, and \
                 make the file again: {some}",
                misfits.len()
            )
        }),
        (format == Format::Paypal && payouts.len() > MAX_PAYPAL_ROWS).then(|| {
            format!(
                "PayPal takes {MAX_PAYPAL_ROWS} rows in a file; split this one, as with: split -l \
                 {MAX_PAYPAL_ROWS}"
            )
        }),
    ];
    Ok(File { bytes, warnings: warnings.into_iter().flatten().collect() })
}

/// Also says whether the receiver of the file can pay to the account.
fn row(payout: &Payout, format: Format) -> Result<(Vec<String>, bool), String> {
    let Payout { id, user_id, amount, account, .. } = payout.clone();
    let PayoutAccount { address, holder_name, .. } = account.unwrap_or_default();
    let crate::v1::Amount { minor_units, unit } = amount.unwrap_or_default();
    let amount = Amount::new(minor_units, &Unit::trusted(&*unit));
    Ok(match format {
        Format::Csv => {
            let fits = !address.is_empty();
            (vec![id, user_id, holder_name, address, amount.decimal(), unit], fits)
        }
        Format::Paypal => {
            let fault = || {
                format!(
                    "PayPal cannot send the {} of the payout {id}; fail it, or use another format",
                    amount.in_major_units()
                )
            };
            let (value, fits) = (in_paypals_units(&amount).ok_or_else(fault)?, is_email(&address));
            (vec![address, value, unit, id, String::new(), "PAYPAL".into()], fits)
        }
        Format::Wise => {
            let (email, iban) = (is_email(&address).then(|| address.clone()), iban(&address));
            let fits = !holder_name.is_empty() && (email.is_some() || iban.is_some());
            let bank = iban.or(email.is_none().then_some(address)).unwrap_or_default();
            let cells = [
                holder_name,
                email.unwrap_or_default(),
                id.clone(),
                id,
                "PERSON".into(),
                "target".into(),
                amount.decimal(),
                unit.clone(),
                unit,
                bank,
            ];
            (cells.into(), fits)
        }
    })
}
