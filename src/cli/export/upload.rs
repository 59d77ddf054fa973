//! The file of a run's pending manual payouts, to upload to PayPal, Wise or a bank.

use std::io::{self, Write};

use super::{
    Format,
    csv::{inert, record},
};
use crate::{
    Error,
    cli::terminal::written,
    domain::{
        id::RunId,
        ledger::{
            account::{iban, is_email},
            payout::{Payout, PayoutFilter, PayoutState},
        },
        page::PageRequest,
    },
    providers::payout::in_paypals_units,
    store::Store,
};

const CSV_COLUMNS: &str = "payout_id user_id holder_name address amount unit";
const WISE_COLUMNS: &str = "name recipientEmail paymentReference referenceNumber receiverType amountCurrency amount sourceCurrency targetCurrency IBAN";
const MAX_PAYPAL_ROWS: usize = 5000;

/// It writes nothing unless all is well, since the rest of a run could be taken for paid.
pub async fn write(store: &Store, run: RunId, format: Format) -> Result<(), Error> {
    if store.is_run_busy(run.clone()).await? {
        return Err(Error::new(
            "the run's payouts are still being made or settled; try again once a server has finished that",
        ));
    }
    let columns = |names: &str| record(names.split(' ').map(Into::into));
    let mut file = match format {
        Format::Paypal => Vec::new(),
        Format::Wise => columns(WISE_COLUMNS)?,
        _ => columns(CSV_COLUMNS)?,
    };
    let filter =
        PayoutFilter { run_id: Some(run), user_id: None, state: Some(PayoutState::Pending) };
    let (mut token, mut rows, mut misfits) = (Some(String::new()), 0, Vec::new());
    while let Some(next) = token {
        let page =
            store.list_payouts(filter.clone(), PageRequest::oldest_first(1000, next)).await?;
        for payout in page
            .value
            .items
            .iter()
            .map(|(_, payout)| payout)
            .filter(|payout| payout.is_pending_manual())
        {
            let (cells, fits) = row(payout, page.names.of(payout.user_key), format)?;
            file.extend(record(cells.into_iter().map(inert))?);
            misfits.extend((!fits).then(|| payout.id.clone()));
            rows += 1;
        }
        token = page.value.next_token();
    }
    if let Some(first) = misfits.first() {
        tracing::warn!(
            "payouts whose address or name this format cannot use: {}, such as {first}; fail them with SettlePayout, and export again",
            misfits.len()
        );
    }
    if format == Format::Paypal && rows > MAX_PAYPAL_ROWS {
        tracing::warn!(
            "PayPal takes {MAX_PAYPAL_ROWS} rows in a file; split this one, as with: split -l {MAX_PAYPAL_ROWS}"
        );
    }
    written(io::stdout().write_all(&file))
}

/// Also says whether the receiver of the file can pay to the account.
fn row(payout: &Payout, user_id: String, format: Format) -> Result<(Vec<String>, bool), Error> {
    let Payout { address, holder_name, .. } = payout.clone();
    let (id, unit, amount) = (payout.id.to_string(), payout.unit.to_string(), payout.amount());
    Ok(match format {
        Format::Paypal => {
            let fault = || {
                Error::new(format!(
                    "PayPal cannot send the {} of the payout {id}; fail it with SettlePayout, or use another format",
                    amount.in_major_units()
                ))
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
        _ => {
            let fits = !address.is_empty();
            (vec![id, user_id, holder_name, address, amount.decimal(), unit], fits)
        }
    })
}
