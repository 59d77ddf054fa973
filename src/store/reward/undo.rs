//! Undoes a refund, and makes good what it took back. What comes back is a new reward, so that
//! handlers and the ledger see one grant for each.

use super::{
    RewardBy, allowance, conversion, milestone, order,
    refund::{self, RefundBy},
    rule::{self, InForce, Unpaid},
};
use crate::domain::{
    feed::event::EventKind,
    referral::{Referral, ReferralState},
    reward::change::Changes,
    reward::{
        Reward, RewardState,
        conversion::Conversion,
        decision::Decision,
        milestone::Milestone,
        refund::{Refunded, StoredRefund, after_refunds},
        rule::Offer,
    },
};
use crate::store::{
    feed::event,
    job, link,
    prelude::*,
    program,
    referral::{self, ReferralBy},
    reward,
};

impl Store {
    pub async fn undo_refund(
        &self,
        id: RefundId,
        note: String,
        run: Run,
    ) -> Result<Named<(Recorded<Refunded>, Changes)>> {
        self.write_long(run, move |books| {
            let refund = books
                .find(RefundBy::Id(id.clone()))?
                .ok_or_else(|| Error::not_found("refund", &id))?;
            let mut conversion = conversion::by_key(books, refund.conversion_key)?;
            let (subject, replayed) = (conversion.user_key.into(), refund.undone_at.is_some());
            if !replayed {
                if job::has_jobs(books, subject)? {
                    return Ok((None, subject));
                }
                conversion = undo_refund(books, refund, &conversion, &note)?;
            }
            Ok((
                Some(Recorded { value: refund::with_all_rewards(books, conversion)?, replayed }),
                subject,
            ))
        })
        .await
    }
}

pub fn undo_refund(
    books: &mut Books,
    refund: StoredRefund,
    before: &Conversion,
    note: &str,
) -> Step<Conversion> {
    // Without this refund, a later one of "all" would have taken its part too.
    let refunds = books.find_all(RefundBy::Conversion(before.key))?;
    let takes_all = |other: &StoredRefund| {
        other.key > refund.key
            && other.undone_at.is_none()
            && other.is_for_all(before, &books.shared.secret)
    };
    if let Some(all) = refunds.into_iter().find(takes_all) {
        books.put(StoredRefund { amount_minor: all.amount_minor + refund.amount_minor, ..all });
    }
    books.put(StoredRefund { undone_at: Some(books.now), ..refund });
    let mut after = after_refunds(before, &books.find_all(RefundBy::Conversion(before.key))?);

    let number = event::reserve_event(books).because(note);
    let restored = books.each(&before.decisions, |books, decision| {
        match refund::requalify(books, decision, before, &after)? {
            Some(referral) => restore_milestone(books, decision, &after, referral),
            None => restore(books, decision, &after),
        }
    })?;
    after
        .decisions
        .iter_mut()
        .zip(restored)
        .for_each(|(decision, key)| decision.restored_keys.extend(key));
    books.put(after.clone());
    refund::report_refunds(
        books,
        number,
        EventKind::ConversionRefundUndone,
        before,
        after.clone(),
    )?;
    Ok(after)
}

/// Returns the new reward, if there is one.
fn restore(
    books: &mut Books,
    decision: &Decision,
    conversion: &Conversion,
) -> Step<Option<RewardKey>> {
    let Some(family) = reward::family_of(books, decision)? else { return Ok(None) };
    let (first, rule) = (family.first(), program::rule_of(books, family.first())?);
    let Some(amount) = family.shortfall(family.due(&rule, Some(conversion))) else {
        return Ok(None);
    };
    // A rejection takes the referee's own rewards, and those that are held on their way up.
    let mut path = path_of(books, first, rule.level)?;
    let at_risk = if family.was_released() { &path[..1] } else { &path };
    let current = reward::limit_holder(books, first)
        .and_then(|holder| referral::counting_pairs(books, &holder))?;
    if at_risk.iter().any(|referral| referral.state == ReferralState::Rejected)
        || !first.uses_limit && rule.ensure_under_limit(&current).is_err()
    {
        return Ok(None);
    }
    path.retain(|_| !family.was_released());
    let reversed = family
        .0
        .iter()
        .rfind(|reward| reward.state == RewardState::Reversed || reward.reversed_minor > 0);
    let like = Reward { id: reversed.unwrap_or(first).id, ..family.base().clone() };
    let key = pay_again(books, like, amount, &path)?;
    if key.is_some() {
        reward::set_uses_limit(books, first.key, true)?;
    }
    Ok(key)
}

/// Restores a milestone's reward, now that the referral counts toward it again.
fn restore_milestone(
    books: &mut Books,
    decision: &Decision,
    conversion: &Conversion,
    mut referral: Referral,
) -> Step<Option<RewardKey>> {
    let Some((program_id, revision, rule_id)) =
        decision.counted().filter(|_| referral.state == ReferralState::Active)
    else {
        return Ok(None);
    };
    let milestone = milestone::get(books, &referral, rule_id)?;
    let Some(lost) = milestone.lost_key else {
        // The refund has kept the milestone from being reached at all.
        let terms = InForce {
            current: program::current(books, program_id)?,
            rules: program::revision(books, program_id, revision)?,
            is_redecision: false,
        };
        let (rule, occasion) = (
            program::rule(books, program_id, revision, rule_id)?,
            order::occasion_of(books, conversion, &Default::default())?,
        );
        return match milestone::pay_milestone(books, &terms, &rule, &occasion, &mut referral) {
            Ok((key, _)) => {
                books.put(referral);
                Ok(Some(key))
            }
            Err(Unpaid::Because(_) | Unpaid::RecipientErased) => Ok(None),
            Err(Unpaid::Halted(halt)) => Err(halt),
        };
    };
    let (lost, link) = (books.get(RewardBy::Key(lost))?, link::get(books, referral.link_id)?);
    if milestone.ensure_due(&*program::rule_of(books, &lost)?, &link).is_err() {
        return Ok(None);
    }
    let like = Reward {
        referee_key: referral.referee_key,
        referral_key: referral.key,
        conversion_id: Some(conversion.id.clone()),
        occurred_at: conversion.occurred_at,
        ..lost.clone()
    };
    let reward_key = pay_again(books, like, lost.amount(), &[])?;
    if reward_key.is_some() {
        books.put(Milestone { reward_key, lost_key: None, ..milestone });
    }
    Ok(reward_key)
}

/// Adds a reward that makes good the one that it is `like`, as far as caps and budgets allow. It
/// waits for what is left of that one's hold.
fn pay_again(
    books: &mut Books,
    like: Reward,
    amount: Option<Amount>,
    path: &[Referral],
) -> Step<Option<RewardKey>> {
    let release_at = like.release_at.filter(|at| *at > books.now);
    let mut reward = Reward {
        key: books.next_key(),
        id: Uuid::now_v7(),
        restored_id: Some(like.id),
        reversed_minor: 0,
        written_off_minor: 0,
        uses_limit: false,
        state: RewardState::Pending,
        created_at: books.now,
        release_at,
        due_at: release_at,
        granted_at: None,
        handler_reference: String::new(),
        decline_reason: String::new(),
        ..like
    };
    let (rule, program) =
        (program::rule_of(books, &reward)?, program::current(books, &reward.program_id)?);
    let offer = Offer::new(amount, String::new());
    let Ok(offer) = allowance::trim(books, offer, &reward, &rule, &program.terms.budgets, false)?
    else {
        return Ok(None);
    };
    if let Some(amount) = offer.amount {
        reward.set_amount(amount);
    }
    let key = reward.key;
    rule::add_reward(books, reward, path).map(|()| Some(key))
}

/// The referrals that led from the reward's referee to its recipient when it was made.
fn path_of(books: &mut Books, reward: &Reward, levels: usize) -> Step<Vec<Referral>> {
    let mut path = vec![books.get(ReferralBy::Key(reward.referral_key))?];
    while path.len() < levels {
        let above =
            referral::all_in_program(books, path[path.len() - 1].referrer_key, &reward.program_id)?;
        let made_at = reward.key.0.max(reward.referral_key.0);
        let then = above.iter().rfind(|referral| referral.key.0 <= made_at).or(above.last());
        let Some(referral) = then.filter(|above| path.iter().all(|below| below.key != above.key))
        else {
            break;
        };
        path.push(referral.clone());
    }
    Ok(path)
}
