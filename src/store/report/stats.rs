//! Rollups by day, kept with each write, and the reports that read them.

use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QueryOrder};

use crate::{
    domain::{
        error::Result,
        id::{ProgramId, UserKey},
        referral::Referral,
        report::{Activity, DailyStats, StatsQuery, Sums},
        time::Timestamp,
    },
    store::{
        Books, Store,
        engine::{Json, Row, Step, table},
        program::CurrentBy,
        user::{UserBy, is_user},
    },
};

table! {
    mod daily_stats = "daily_stats" for DailyStats {
        Day(referrer_key: UserKey, program_id: ProgramId, date: String),
        clicks: i64,
        referrals: i64,
        conversions: i64,
        revenue: Json<Sums>,
        rewards: Json<Sums>,
    }
    enum DailyStatsBy {}
}

impl Store {
    /// The total, and the days with activity, oldest first.
    pub async fn get_stats(&self, query: StatsQuery) -> Result<(DailyStats, Vec<DailyStats>)> {
        use daily_stats::Column::{Date, ProgramId, ReferrerKey};
        let StatsQuery { program_id, referrer_id, start, end } = query;
        self.get_program(program_id.clone(), None).await?;
        let conditions = [
            is_user(ReferrerKey, referrer_id).or(Some(ReferrerKey.eq(UserKey::EVERYONE))),
            Some(ProgramId.eq(program_id.clone())),
            start.map(|start| Date.gte(start.date())),
            end.map(|end| Date.lte(Timestamp(end.0 - 1).date())),
        ];
        let select =
            conditions.into_iter().flatten().fold(daily_stats::Entity::find(), QueryFilter::filter);
        let models =
            self.query(select.order_by_asc(Date).all(&self.shared.database.readers)).await?;
        let days: Vec<_> =
            models.into_iter().map(DailyStats::from_model).filter(|day| !day.is_empty()).collect();
        Ok((
            days.iter().fold(
                DailyStats::empty(UserKey::EVERYONE, program_id, String::new()),
                DailyStats::plus,
            ),
            days,
        ))
    }
}

impl Books {
    /// Prefetches the rows that a call needs to count activity for a referrer, and to name them in
    /// its reply.
    pub fn prefetch_referrer(&mut self, program_id: &ProgramId, referrer: UserKey, at: Timestamp) {
        let date = at.date();
        self.prefetch(CurrentBy::Id(program_id.clone()));
        self.prefetch(UserBy::Key(referrer));
        self.prefetch(DailyStatsBy::Day(referrer, program_id.clone(), date.clone()));
        self.prefetch(DailyStatsBy::Day(UserKey::EVERYONE, program_id.clone(), date));
    }

    /// Counts activity on the day of `at`, for the program and for the referrer if there is one.
    pub fn add_to_stats(
        &mut self,
        program_id: &ProgramId,
        referrer: Option<UserKey>,
        at: Timestamp,
        activity: &[Activity],
    ) -> Step<()> {
        let date = at.date();
        self.each(referrer.into_iter().chain([UserKey::EVERYONE]), |books, owner| {
            let day = books.find(DailyStatsBy::Day(owner, program_id.clone(), date.clone()))?;
            let mut day =
                day.unwrap_or_else(|| DailyStats::empty(owner, program_id.clone(), date.clone()));
            activity.iter().for_each(|activity| day.count(activity));
            books.put(day);
            Ok(())
        })
        .map(drop)
    }

    /// Counts what a referee did.
    pub fn add_to_referrers_stats(
        &mut self,
        referral: &Referral,
        at: Timestamp,
        activity: &[Activity],
    ) -> Step<()> {
        self.add_to_stats(&referral.program_id, Some(referral.referrer_key), at, activity)
    }
}
