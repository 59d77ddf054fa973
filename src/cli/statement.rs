//! `referrald statement`.

use chrono::{Months, NaiveDate};

use super::terminal::{say, say_json};
use crate::{
    Error,
    domain::{amount::Amount, error::Parsed, id::UserId, ledger::statement::Period},
    import::Zone,
    store::Store,
    v1::GetStatementResponse,
    wire::json::Json,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// Such as 2026-03
    #[arg(long, value_name = "YYYY-MM", value_parser = first_day)]
    month: NaiveDate,
    /// Where the month begins and ends at midnight, such as America/Chicago
    #[arg(long, value_name = "ZONE", default_value = "UTC", value_parser = Zone::parse)]
    time_zone: Zone,
    /// Only this user's entries [default: everyone's]
    #[arg(long, value_name = "ID", value_parser = UserId::parse)]
    user: Option<UserId>,
    /// Print JSON, with amounts in minor units
    #[arg(long)]
    json: bool,
}

fn first_day(month: &str) -> Parsed<NaiveDate> {
    let day = NaiveDate::parse_from_str(&format!("{month}-01"), "%Y-%m-%d")
        .ok()
        .filter(|_| month.find('-') == Some(4));
    day.ok_or_else(|| "write the year and the month, such as 2026-03".into())
}

pub async fn run(
    store: &Store,
    Arguments { month, time_zone, user, json }: Arguments,
) -> Result<(), Error> {
    let midnight = |day: NaiveDate| {
        time_zone.instant(&day.to_string()).map_err(|fault| Error::new(format!("--month {fault}")))
    };
    let (start, end) = (midnight(month)?, midnight(month + Months::new(1))?);
    // This command writes nothing, so it cannot wait for the writes that are under way.
    if store.now() < end.plus(std::time::Duration::from_secs(60)) {
        tracing::warn!("the month is not over, so its figures may still change");
    }
    let statements =
        store.statements(Period { start: Some(start), end: Some(end), user_id: user }).await?;
    if json {
        let response =
            GetStatementResponse { statements: statements.into_iter().map(Into::into).collect() };
        return say_json(&response.to_json().map_err(Error::new)?);
    }
    say(format_args!(
        "From {start} until {end}{}",
        if statements.is_empty() { ": nothing was owed, earned or paid" } else { "" }
    ))?;
    for statement in statements {
        say("")?;
        for (name, minor) in [
            ("Owed at the start", statement.opening),
            ("  Rewards", statement.rewards),
            ("  Reversals", statement.reversals),
            ("  Adjustments", statement.adjustments),
            ("  Payouts", statement.payouts),
            ("  Failed payouts", statement.payout_returns),
            ("Owed at the end", statement.closing),
        ] {
            say(format_args!(
                "{name:<18}{:>24}",
                Amount::new(minor, &statement.unit).in_major_units()
            ))?;
        }
    }
    Ok(())
}
