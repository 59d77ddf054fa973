//! Keeps each link's counts of referrals, and ranks the links by them.

use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QueryOrder, QuerySelect, sea_query::Expr};

use crate::{
    domain::{
        error::Result,
        id::{LinkKey, ProgramId, RowKey},
        referral::Referral,
        report::Referrer,
        user::Named,
    },
    store::{
        Books, Store,
        engine::{Step, table},
        link::{LinkBy, links},
    },
};

type CountReached = standings::Model;

table! {
    mod standings = "standings" for CountReached {
        Count(link_key: LinkKey, count: i64),
        reached_key: RowKey,
    }
    enum CountReachedBy {}
}

impl Store {
    pub async fn get_leaderboard(
        &self,
        program_id: ProgramId,
        count: usize,
    ) -> Result<Named<Vec<Referrer>>> {
        use links::Column::{ActiveCount, ProgramId, ReachedKey};
        // `active_count > 0` is literal SQL, as in the partial index `links_by_rank`. With a bound
        // value, the database would not use that index.
        let ranked = links::Entity::find()
            .filter(ProgramId.eq(program_id.clone()))
            .filter(Expr::cust("active_count > 0"));
        let top = ranked.order_by_desc(ActiveCount).order_by_asc(ReachedKey).limit(count as u64);
        let top = self.query(top.all(&self.shared.database.readers)).await?;
        self.referrers(program_id, top.into_iter().map(Into::into).collect()).await
    }

    /// Looks up the referrers' user ids, and fails if the program does not exist.
    pub(super) async fn referrers(
        &self,
        program_id: ProgramId,
        referrers: Vec<Referrer>,
    ) -> Result<Named<Vec<Referrer>>> {
        self.read(move |books| books.program(&program_id).map(|_| referrers.clone())).await
    }
}

impl From<links::Model> for Referrer {
    fn from(link: links::Model) -> Self {
        Self { user_key: link.user_key, code: link.code, referrals: link.active_count }
    }
}

impl Books {
    /// Updates the link's counts and its rank for a new or changed referral. `was` is the referral
    /// before the change.
    pub fn recount_link(&mut self, referral: &Referral, was: Option<&Referral>) -> Step<()> {
        let mut link = self.get(LinkBy::Id(referral.link_id))?;
        let active_before = link.active_count;
        was.into_iter().for_each(|was| link.count(was, -1));
        link.count(referral, 1);
        if link.active_count > link.best_count {
            (link.best_count, link.reached_key) = (link.active_count, self.next_key());
            self.put(CountReached {
                link_key: link.key,
                count: link.active_count,
                reached_key: link.reached_key,
            });
        } else if link.active_count != active_before && link.active_count > 0 {
            link.reached_key =
                self.get(CountReachedBy::Count(link.key, link.active_count))?.reached_key;
        }
        self.put(link);
        Ok(())
    }
}
