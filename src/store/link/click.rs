//! Counts clicks. A click is not stored: it travels in the token until a sign-up uses it.

use uuid::Uuid;

use super::LinkBy;
use crate::{
    domain::{
        error::Result,
        id::{ProgramId, UserKey},
        link::{
            Link,
            click::{Click, Trail, Visit, Visited, read_token},
        },
        referral::attribution::Refusal,
        time::Timestamp,
        user::Named,
    },
    store::{
        Books, Store,
        engine::{Step, table},
        user::UserBy,
    },
};

type UsedClick = used_clicks::Model;

table! {
    mod used_clicks = "used_clicks" for UsedClick {
        Id(id: Uuid),
        used_at: Timestamp,
    }
    enum UsedClickBy {}
}

pub type ClickCount = click_counts::Model;

table! {
    mod click_counts = "click_counts" for ClickCount {
        Day(referrer_key: UserKey, program_id: ProgramId, date: String),
        clicks: i64,
    }
    enum ClickCountBy {}
}

impl ClickCountBy {
    pub fn all_days(referrer: UserKey, program_id: &ProgramId) -> Self {
        Self::Day(referrer, program_id.clone(), String::new())
    }
}

/// A click from a token, with what the database knows of it.
pub struct CarriedClick {
    pub click: Click,
    pub link: Link,
    pub is_used: bool,
}

impl Store {
    /// A click decides nothing that later calls rest on. So it is judged on a snapshot, and then only
    /// adds to counts.
    pub async fn record_click(&self, visit: Visit) -> Result<Named<Visited>> {
        let visited = self.read(move |books| books.visit(&visit)).await?;
        if let Visited { outcome: Ok(()), link: Some((program_id, owner)), .. } = &visited.value {
            let today =
                |referrer| ClickCountBy::Day(referrer, program_id.clone(), self.now().date());
            let counts = vec![
                today(*owner),
                today(UserKey::EVERYONE),
                ClickCountBy::all_days(*owner, program_id),
            ];
            self.shared.after_commit(
                self.clicks.add_one(self.writer.ticket()?, counts).await.map(|()| 0),
            )?;
        }
        self.metrics().click(&visited.value.outcome);
        Ok(visited)
    }
}

impl Books {
    fn visit(&mut self, visit: &Visit) -> Step<Visited> {
        let (link, trail) = (self.resolve(&visit.code), self.trail(&visit.token));
        let (link, mut trail) = (link?, trail?);
        if let Some(link) = &link {
            self.prefetch(UserBy::Key(link.user_key));
        }
        let mut visited = Visited {
            outcome: Err(Refusal::UnknownCode),
            link: link.as_ref().map(|link| (link.program_id.clone(), link.user_key)),
            landing_url: self.shared.settings.site.base_url.as_str().into(),
            token: None,
        };
        if let Some(link) = link {
            let program = self.program(&link.program_id)?;
            visited.landing_url = self.shared.settings.site.landing_url(&program.terms.landing_url);
            visited.outcome = link.ensure_usable(&program, self.now).and(visit.ensure_by_person());
            if visited.outcome.is_ok() {
                trail.add(
                    Click { id: Uuid::now_v7(), link_id: link.id, at: self.now },
                    &program,
                    self.now,
                );
            }
        }
        visited.token = trail.token(&self.shared.secret, self.now);
        Ok(visited)
    }

    /// The token's clicks that can still win a sign-up. A used click is dropped: under FIRST_CLICK
    /// it would keep the browser's next user from getting a click of their own.
    fn trail(&mut self, token: &str) -> Step<Trail> {
        let carried = self.carried_clicks(token)?.unwrap_or_default();
        let programs =
            self.each(&carried, |books, carried| books.program(&carried.link.program_id))?;
        let mut trail = Trail::default();
        for (carried, program) in
            carried.iter().zip(programs).filter(|(carried, _)| !carried.is_used)
        {
            trail.add(carried.click, &program, self.now);
        }
        Ok(trail)
    }

    /// `None` for a token that cannot be read.
    pub fn carried_clicks(&mut self, token: &str) -> Step<Option<Vec<CarriedClick>>> {
        let Some(clicks) = read_token(&self.shared.secret, token) else {
            return Ok(None);
        };
        let carried = self.each(clicks, |books, click| {
            books.prefetch(LinkBy::Id(click.link_id));
            let is_used = books.find(UsedClickBy::Id(click.id))?.is_some();
            // The link can be missing after a restore from a backup.
            Ok(books.find(LinkBy::Id(click.link_id))?.map(|link| CarriedClick {
                click,
                link,
                is_used,
            }))
        })?;
        Ok(Some(carried.into_iter().flatten().collect()))
    }

    pub fn use_click(&mut self, carried: &CarriedClick) {
        if !carried.is_used {
            self.put(UsedClick { id: carried.click.id, used_at: self.now });
        }
    }
}
