//! Records a conversion, once, with a decision for each rule.

use super::{
    allowance::TallyBy,
    order,
    refund::RefundBy,
    rule::{self, Past},
    unrated,
};
use crate::domain::{
    feed::event::{EventKind, Subject},
    ledger::EntryKind,
    payload::Payload,
    rate::Exchange,
    referral::{Referral, ReferralState},
    reward::{
        basket::Basket,
        condition::Memo,
        conversion::{
            Conversion, ConversionFilter, ConversionTrail, ConversionView, NewConversion,
            not_referred,
        },
        decision::Decision,
        tally::TallyId,
    },
    secret::Fingerprint,
    user::User,
};
use crate::store::{
    feed::event,
    job::{self, JobBy, JobStep},
    ledger::{BalanceBy, statement},
    prelude::*,
    program, referral,
    report::stats,
    reward,
    user::{self, UserBy, is_user},
};

table! {
    mod conversions = "conversions" for Conversion {
        Key(key: RowKey),
        id: ConversionId,
        user_key: UserKey,
        action: Action,
        unit: Option<Unit>,
        amount_minor: i64,
        gross_minor: Option<i64>,
        refunded_minor: i64,
        itemized_minor: i64,
        itemized_net_minor: i64,
        is_void: bool,
        payload: Payload,
        program_ids: Json<Vec<ProgramId>>,
        occurred_at: Timestamp,
        period_start: Option<Timestamp>,
        fingerprint: Fingerprint,
        decisions: Json<Vec<Decision>>,
        replaced_decisions: Json<Vec<Decision>>,
        basket: Json<Basket>,
        exchanges: Json<Vec<Exchange>>,
    }
    enum ConversionBy { Id(id: ConversionId), User(user_key: UserKey) }
    long("payload", "decisions", "replaced_decisions", "basket")
}

/// When a user's first conversion of one action occurred that was not for zero.
pub type FirstPayment = first_payments::Model;

table! {
    mod first_payments = "first_payments" for FirstPayment {
        Of(user_key: UserKey, action: Action),
        occurred_at: Timestamp,
        period_start: Option<Timestamp>,
    }
    enum FirstPaymentBy { User(user_key: UserKey) }
}

impl Store {
    pub async fn get_conversion(&self, id: ConversionId) -> Result<Named<ConversionTrail>> {
        self.read(move |books| {
            let conversion = get(books, &id)?;
            let refunds = books.find_all(RefundBy::Conversion(conversion.key));
            let replaced_decisions = reward::decision_views(books, &conversion.replaced_decisions);
            let all = super::refund::with_all_rewards(books, conversion.clone());
            Ok(ConversionTrail {
                view: view(books, conversion)?,
                replaced_decisions: replaced_decisions?,
                refunds: refunds?,
                rewards: all?.rewards,
            })
        })
        .await
    }

    /// A page of all conversions, with `None` for each that counted for no referral in the program.
    pub async fn conversions_in(
        &self,
        program_id: Option<ProgramId>,
        page: PageRequest,
    ) -> Result<Named<Page<Option<Conversion>>>> {
        let is_wanted = move |conversion: &Conversion| {
            let waits_in = |id| {
                conversion.decisions_in(id).iter().any(|decision| decision.unrated_under.is_some())
            };
            program_id.as_ref().is_none_or(|id| conversion.programs().contains(id) || waits_in(id))
        };
        let listing = self.listing::<Conversion>(conversions::Column::Key, &());
        self.list_as(listing, page, move |_, conversion| Ok(Some(conversion).filter(&is_wanted)))
            .await
    }

    pub async fn list_conversions(
        &self,
        filter: ConversionFilter,
        page: PageRequest,
    ) -> Result<Named<Page<Conversion>>> {
        let listing = self.listing::<Conversion>(conversions::Column::Key, &filter);
        self.list(listing.filter(is_user(conversions::Column::UserKey, filter.user_id)), page).await
    }
}

pub fn get(books: &mut Books, id: &ConversionId) -> Step<Conversion> {
    let found = books.find(ConversionBy::Id(id.clone()))?;
    current(books, found.ok_or_else(|| Error::not_found("conversion", id))?)
}

pub fn by_key(books: &mut Books, key: RowKey) -> Step<Conversion> {
    books.get(ConversionBy::Key(key)).and_then(|conversion| current(books, conversion))
}

/// As it is once the merge of its user, if one is under way, has reached it.
pub fn current(books: &mut Books, mut conversion: Conversion) -> Step<Conversion> {
    let person = user::key(books, conversion.user_key)?;
    if person != conversion.user_key {
        conversion.move_to(person, &books.find_all(referral::ReferralBy::Referee(person))?);
    }
    Ok(conversion)
}

/// The next of the job's user.
pub fn next(books: &mut Books, step: &mut JobStep) -> Step<Vec<Conversion>> {
    job::next_of_user(books, step, ConversionBy::User)
        .and_then(|conversions| books.each(conversions, current))
}

pub fn merge_first_payments(books: &mut Books, user: UserKey, into: UserKey) -> Step<()> {
    let firsts = books.find_all(FirstPaymentBy::User(user))?;
    books
        .each(firsts, |books, first| {
            books.remove(&first);
            let own = FirstPayment { user_key: into, ..first };
            if books.find(own.identity())?.is_none_or(|other| own.occurred_at < other.occurred_at) {
                books.put(own);
            }
            Ok(())
        })
        .map(drop)
}

pub fn view(books: &mut Books, conversion: Conversion) -> Step<ConversionView> {
    Ok(ConversionView {
        decisions: reward::decision_views(books, &conversion.decisions)?,
        conversion,
    })
}

pub fn prefetch_buyer(books: &mut Books, id: &UserId) {
    books.prefetch_with::<Referral, _>(UserBy::Id(id.clone()), "key", "referee_key");
}

pub fn record(
    books: &mut Books,
    new: &NewConversion,
    fingerprint: Fingerprint,
    memo: &Memo,
) -> Step<Recorded<ConversionView>> {
    prefetch_buyer(books, &new.user_id);
    if let Some(earlier) = books.find(ConversionBy::Id(new.id.clone()))? {
        if earlier.fingerprint != fingerprint && !is_same_but_for_a_merge(books, &earlier, new)? {
            return Err(Error::id_reused("conversion", &new.id).into());
        }
        return Ok(Recorded::replayed(view(books, earlier)?));
    }
    books.each(&new.program_ids, program::current)?;

    let user = user::ensure(books, &new.user_id)?;
    let occurred_at = new.occurred_at.unwrap_or(books.now);
    books.prefetch(FirstPaymentBy::Of(user.key, new.action.clone()));
    let mut referrals = referral::current(books, user.key)?;
    referrals.retain(|referral| {
        new.program_ids.is_empty() || new.program_ids.contains(&referral.program_id)
    });
    referrals.iter().for_each(|referral| prefetch_reward(books, referral, new, occurred_at));
    books.each(&referrals, |books, referral| books.get(UserBy::Key(referral.referrer_key)))?;

    let mut conversion = Conversion {
        key: books.next_key(),
        id: new.id.clone(),
        user_key: user.key,
        action: new.action.clone(),
        unit: new.amount.as_ref().map(|amount| amount.unit.clone()),
        amount_minor: new.amount.as_ref().map_or(0, |amount| amount.minor),
        gross_minor: new.gross_minor,
        refunded_minor: 0,
        itemized_minor: 0,
        itemized_net_minor: 0,
        is_void: false,
        payload: if user.is_erased { Payload::default() } else { new.payload.clone() },
        program_ids: new.program_ids.clone(),
        occurred_at,
        period_start: new.period_start,
        fingerprint,
        decisions: Vec::new(),
        replaced_decisions: Vec::new(),
        basket: new.basket.clone(),
        exchanges: Vec::new(),
    };
    if user.is_erased {
        conversion.basket.codes.clear();
    }
    if conversion.amount_minor > 0
        && !user.is_erased
        && user.first_paid_at.is_none_or(|first| conversion.occurred_at < first)
    {
        books.put(User { first_paid_at: Some(conversion.occurred_at), ..user });
    }

    let first = books.find(FirstPaymentBy::Of(conversion.user_key, conversion.action.clone()))?;
    if !conversion.is_free() && first.is_none_or(|first| occurred_at < first.occurred_at) {
        books.put(FirstPayment {
            user_key: conversion.user_key,
            action: conversion.action.clone(),
            occurred_at,
            period_start: new.period_start,
        });
    }
    let number = event::reserve_event(books);
    let decided_for = decide(books, &mut conversion, &referrals, memo)?;
    unrated::track(books, &conversion, &[])?;
    let view = view(books, conversion.clone())?;
    books.put(conversion);
    // The event is listed for every referrer, so that one who earned nothing can find out why.
    let referrers = referrals
        .iter()
        .map(|referral| referral.referrer_key)
        .chain(decided_for)
        .chain(view.recipients())
        .collect();
    event::emit_at(
        books,
        number,
        EventKind::ConversionRecorded,
        Subject::Conversion(view.clone()),
        referrers,
    );
    Ok(Recorded::new(view))
}

/// It compares the content, since a fingerprint for each of the person's ids would open the payload as often.
fn is_same_but_for_a_merge(
    books: &mut Books,
    earlier: &Conversion,
    new: &NewConversion,
) -> Step<bool> {
    let person = user::get(books, earlier.user_key)?;
    Ok(person.last_merge_key.is_some()
        && earlier.has_content_of(new)
        && user::find(books, &new.user_id)?.is_some_and(|user| user.key == person.key))
}

/// Prefetches the rows of the usual reward, which goes to the referrer's balance, in the unit
/// of the purchase.
fn prefetch_reward(books: &mut Books, referral: &Referral, new: &NewConversion, at: Timestamp) {
    stats::prefetch_referrer(books, &referral.program_id, referral.referrer_key, at);
    if let Some(Amount { unit, .. }) = &new.amount {
        books.prefetch(BalanceBy::Account(referral.referrer_key, unit.clone()));
        statement::prefetch_total(books, unit, EntryKind::Reward);
        books.prefetch(TallyBy::from(TallyId::budget(&referral.program_id, unit)));
    }
}

/// Sets its decisions, and returns the referrers and the owners of codes whom it was decided for.
fn decide(
    books: &mut Books,
    conversion: &mut Conversion,
    referrals: &[Referral],
    memo: &Memo,
) -> Step<Vec<UserKey>> {
    let mut program_ids = conversion.program_ids.clone();
    if program_ids.is_empty() {
        let coded =
            order::codes_of(books, conversion)?.into_iter().map(|coded| coded.link.program_id);
        for id in referrals.iter().map(|referral| referral.program_id.clone()).chain(coded) {
            program_ids.extend((!program_ids.contains(&id)).then_some(id));
        }
    }
    let routes = books.each(&program_ids, |books, id| {
        let (program, own) =
            (program::current(books, id)?, referrals.iter().find(|own| own.program_id == *id));
        let code = order::winner(books, conversion, &program, own)?;
        let pair = order::pair_for(books, conversion, &program, own, code.as_ref())?;
        Ok(pair.or(own.cloned()).map(|referral| (referral, code)))
    })?;
    let referrers =
        Vec::from_iter(routes.iter().flatten().map(|(referral, _)| referral.referrer_key));
    if referrers.is_empty() {
        let only = Some(&conversion.program_ids).filter(|named| named.len() == 1);
        conversion.decisions = vec![not_referred(only.and_then(|named| named.first()))];
        return Ok(referrers);
    }
    let mut occasion = order::occasion_of(books, conversion, memo)?;
    books.each(program_ids.iter().zip(routes), |books, (id, route)| {
        let Some((mut referral, code)) = route else {
            conversion
                .decisions
                .extend(conversion.program_ids.contains(id).then(|| not_referred(Some(id))));
            return Ok(());
        };
        let terms = rule::in_force(books, &referral)?;
        order::fit(books, &mut occasion, conversion, &terms.current, code)?;
        conversion.decisions.extend(rule::apply_rules(
            books,
            &terms,
            &mut referral,
            &occasion,
            Past::NONE,
        )?);
        count_new(books, conversion, &referral)?;
        books.put(referral);
        Ok(())
    })?;
    Ok(referrers)
}

/// Adds a conversion that is being recorded to the stats.
fn count_new(books: &mut Books, conversion: &Conversion, referral: &Referral) -> Step<()> {
    if referral.state == ReferralState::Rejected || !conversion.counts_for(referral) {
        return Ok(());
    }
    stats::add_for_referrer(
        books,
        referral,
        conversion.occurred_at,
        &conversion.activity(&referral.program_id, 1),
    )
}

/// Adds a conversion to the stats of the referrer that it counts for in a program, or with a `sign`
/// of -1 takes it out. Returns that referrer.
pub fn count_in_stats(
    books: &mut Books,
    conversion: &Conversion,
    program_id: &ProgramId,
    sign: i64,
) -> Step<Option<UserKey>> {
    let referrals = referral::with_pairs(books, conversion.user_key, program_id)?;
    let Some(referral) = referrals.iter().find(|referral| conversion.counts_for(referral)) else {
        return Ok(None);
    };
    let is_counted = referral.state != ReferralState::Rejected || {
        let jobs = books.find_all(JobBy::Subject(referral.referee_key.into()))?;
        jobs.iter().any(|job| job.will_uncount(referral.key, conversion.key))
    };
    if is_counted {
        stats::add_for_referrer(
            books,
            referral,
            conversion.occurred_at,
            &conversion.activity(program_id, sign),
        )?;
    }
    Ok(Some(referral.referrer_key))
}
