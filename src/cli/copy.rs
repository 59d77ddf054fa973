//! `referrald copy`.

use indicatif::ProgressBar;

use super::terminal::say;
use crate::{
    Error,
    store::{Database, DatabaseUrl, OpenError},
};

pub async fn run(from: &DatabaseUrl, to: &str) -> Result<(), Error> {
    let to = DatabaseUrl::parse(to).map_err(|fault| Error::new(format!("--to {fault}")))?;
    let source = Database::connect_to_read(from).await?;
    if !source.has_data().await? {
        return Err(Error::new(format!(
            "{from} has nothing to copy; check database.url and the working directory"
        )));
    }
    // The advice names the setting that most URLs come from.
    let of_target =
        |error: OpenError| Error::new(error.to_string().replace("database.url", "--to"));
    let (target, bar) =
        (Database::connect(&to).await.map_err(of_target)?, ProgressBar::no_length());
    let copied = source
        .copy_to(&target, |done, all| {
            bar.update(|bar| {
                bar.set_len(all);
                bar.set_pos(done);
            })
        })
        .await;
    bar.finish_and_clear();
    let copied = copied.map_err(of_target)?;
    tracing::info!("copied {} rows; checking them", copied.rows);
    let verified = target.verify(&mut |mismatch| say(mismatch).unwrap_or_default()).await?;
    if verified.mismatches > 0 {
        return Err(Error::new(
            "the copy's books do not add up, so it cannot be served; run `referrald verify` on \
             the source, which then has the same mismatches",
        ));
    }
    target.finish_copy().await?;
    target.close().await;
    if copied.is_behind {
        tracing::warn!(
            "the source has changed since the copy began, and those writes are not in it; to \
             move, stop its servers and copy into a new database"
        );
    }
    say(format_args!(
        "copied {} rows to {to}, and the books add up; later writes to the source are not in it",
        copied.rows
    ))
}
