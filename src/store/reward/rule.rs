//! Applies a program's rules to a sign-up or a conversion.

use std::sync::Arc;

use super::{allowance, hold, lifecycle, milestone, redecision};
use crate::domain::{
    program::Program,
    referral::{Referral, ReferralSource},
    reward::{
        Reward, RewardState,
        condition::Parties,
        conversion::Conversion,
        decision::{Decision, Outcome, Reason},
        family::Family,
        lifecycle::RECIPIENT_ERASED,
        occasion::Occasion,
        refund::{kept, still_qualifies},
        rule::{Offer, Rule},
    },
};
use crate::store::{
    engine::Halt,
    link::{LinkBy, suspension},
    prelude::*,
    program, referral,
    user::{self, UserBy},
};

/// The terms that hold for one referral now.
pub struct InForce {
    /// Says whether the program is paused, and what its budgets are.
    pub current: Arc<Program>,
    /// The revision whose rules apply.
    pub rules: Arc<Program>,
    /// Whether the referee's history is being decided again.
    pub is_redecision: bool,
}

/// Why a rule did not pay. Unlike a halt, a reason is stored, and the call goes on.
pub enum Unpaid {
    Because(Reason),
    RecipientErased,
    Halted(Halt),
}

impl From<Reason> for Unpaid {
    fn from(reason: Reason) -> Self {
        Self::Because(reason)
    }
}

impl From<Halt> for Unpaid {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

/// What has become of a sign-up or a conversion that is decided again.
#[derive(Clone, Copy)]
pub struct Past<'a> {
    /// With its refunds.
    pub conversion: Option<&'a Conversion>,
    pub decisions: &'a [Decision],
    /// The rewards of those decisions. They are set aside.
    pub families: &'a [Family],
}

impl Past<'_> {
    /// For the first decision.
    pub const NONE: Self = Self { conversion: None, decisions: &[], families: &[] };

    fn has_credited(&self, rule: &Rule, recipient: UserKey) -> bool {
        self.decisions.iter().any(|decision| {
            (decision.rule_id.as_ref(), decision.recipient_key) == (Some(&rule.id), Some(recipient))
                && (decision.reward_key.is_some() || decision.counted_under.is_some())
        })
    }
}

/// One rule, about to pay one recipient.
pub struct Case<'a> {
    pub terms: &'a InForce,
    pub rule: &'a Rule,
    pub occasion: &'a Occasion,
    pub recipient: UserKey,
    /// The referrals whose review holds the reward, and whose rejection reverses it meanwhile.
    pub path: &'a [Referral],
    pub past: Past<'a>,
}

pub fn in_force(books: &mut Books, referral: &Referral) -> Step<InForce> {
    let current = program::current(books, &referral.program_id)?;
    in_force_under(books, current, referral)
}

pub fn in_force_under(
    books: &mut Books,
    current: Arc<Program>,
    referral: &Referral,
) -> Step<InForce> {
    if current.terms.keep_signup_terms {
        let rules = program::revision(books, &current.id, referral.program_revision)?;
        // A referral that was imported before the program had rules follows the current ones.
        if referral.source != ReferralSource::Import || !rules.terms.rules.is_empty() {
            return Ok(InForce { rules, current, is_redecision: false });
        }
    }
    Ok(InForce { rules: current.clone(), current, is_redecision: false })
}

/// Applies every rule that matches, in order. The caller puts the changed `referral`.
pub fn apply_rules(
    books: &mut Books,
    terms: &InForce,
    referral: &mut Referral,
    occasion: &Occasion,
    past: Past,
) -> Step<Vec<Decision>> {
    let (program, referral_key) = (&terms.current, Some(referral.key));
    let is_by_code = referral.is_pair();
    let rules = terms.rules.terms.rules.iter().filter(|rule| rule.action == occasion.action);
    let rules = Vec::from_iter(rules.filter(|rule| !is_by_code || rule.is_for_pairs()));
    let finish = |decision, rule| Decision {
        referral_key,
        is_by_code,
        ..occasion.explaining(decision, rule)
    };
    let applies = program
        .ensure_not_before_signup(occasion.at, referral)
        .and(occasion.obstacle.clone().map_or(Ok(()), Err))
        .and_then(|()| match rules[..] {
            [] => Err(Outcome::NoMatchingRule
                .because(format!("no rule has the event {:?}", occasion.action.as_str()))),
            _ => Ok(()),
        });
    if let Err(reason) = applies {
        let unrated_under = (reason.outcome == Outcome::NoRate).then_some(program.revision);
        return Ok(vec![finish(
            Decision { unrated_under, ..reason.in_program(Some(&program.id)) },
            None,
        )]);
    }
    books.each(rules, |books, rule| {
        let decided = decision_of(terms, rule, |decision| {
            apply_rule(books, terms, rule, occasion, past, referral, decision)
        });
        Ok(finish(decided?, Some(rule)))
    })
}

/// Writes down how an attempt to pay under a rule ended.
pub fn decision_of(
    terms: &InForce,
    rule: &Rule,
    pay: impl FnOnce(&mut Decision) -> Result<(RewardKey, Offer), Unpaid>,
) -> Step<Decision> {
    let mut decision = Outcome::Rewarded.because("").in_program(Some(&terms.current.id));
    decision.rule_id = Some(rule.id.clone());
    match pay(&mut decision) {
        Ok((key, Offer { detail, trimmed_to, .. })) => {
            (decision.reward_key, decision.reason.detail, decision.trimmed_to) =
                (Some(key), detail, trimmed_to)
        }
        Err(Unpaid::Because(reason)) => decision.reason = reason,
        Err(Unpaid::RecipientErased) => {
            decision.reason = Outcome::NoRecipient.because(RECIPIENT_ERASED);
            decision.recipient_is_erased = true;
        }
        Err(Unpaid::Halted(halt)) => return Err(halt),
    }
    Ok(decision)
}

/// The checks run in this order, and the first refusal is the one reported.
fn apply_rule(
    books: &mut Books,
    terms: &InForce,
    rule: &Rule,
    occasion: &Occasion,
    past: Past,
    referral: &mut Referral,
    decision: &mut Decision,
) -> Result<(RewardKey, Offer), Unpaid> {
    terms.current.ensure_running()?;
    referral.ensure_not_rejected()?;
    let path = referral::path_from(books, referral, rule.level)?;
    let recipient = rule.recipient_in(&path)?;
    // When history is decided again, a recipient who may no longer earn keeps a reward that is unchanged.
    if !past.has_credited(rule, recipient) {
        ensure_can_earn(books, recipient, &referral.program_id)?;
    }
    decision.recipient_key = Some(recipient);

    // Only a condition reads the parties' links.
    let parties = if rule.condition.is_some() {
        parties(books, recipient, referral)?
    } else {
        Parties::default()
    };
    let has_limit = rule.max_per_referral.is_some() && occasion.conversion_id.is_some();
    let counted = has_limit.then(|| referral::counting_pairs(books, referral)).transpose()?;
    rule.ensure_met(occasion, counted.as_ref().unwrap_or(referral), &parties)?;
    if rule.milestone.is_none() {
        return pay(books, &Case { terms, rule, occasion, recipient, path: &path, past }, referral);
    }
    decision.counted_under = Some(terms.rules.revision);
    if past.conversion.is_some_and(|conversion| !still_qualifies(conversion, rule)) {
        return Err(Outcome::MilestoneNotReached.because("the conversion is refunded").into());
    }
    milestone::count_milestone_event(books, referral, &rule.id, 1)?;
    milestone::pay_milestone(books, terms, rule, occasion, referral)
}

fn parties(books: &mut Books, recipient: UserKey, referral: &Referral) -> Step<Parties> {
    let members = [recipient, user::key(books, referral.referrer_key)?]
        .map(|user| LinkBy::Member(user, referral.program_id.clone()));
    let links = books.each(members, Books::find)?;
    let [tags, referrer_tags] =
        [0, 1].map(|index| links[index].as_ref().map_or(Vec::new(), |link| link.tags.clone()));
    Ok(Parties {
        referrals: links[0].as_ref().map_or(0, |link| link.active_count),
        tags,
        referrer_tags,
        amount: None,
    })
}

fn ensure_can_earn(
    books: &mut Books,
    recipient: UserKey,
    program_id: &ProgramId,
) -> Result<(), Unpaid> {
    if books.get(UserBy::Key(recipient))?.is_erased {
        Err(Unpaid::RecipientErased)
    } else if suspension::is_suspended(books, recipient, program_id)? {
        Err(Outcome::RecipientSuspended.because("the recipient's link is suspended").into())
    } else {
        Ok(())
    }
}

/// Makes the reward, within caps and budgets. Returns its key, and its arithmetic.
pub fn pay(
    books: &mut Books,
    case: &Case,
    referral: &mut Referral,
) -> Result<(RewardKey, Offer), Unpaid> {
    let Case { terms, rule, occasion, recipient, path, past } = *case;
    let price = rule.price(occasion)?;
    let mut reward = new_reward(books, case, referral);
    if let Some(kept) = redecision::keep_if_same(books, case, &reward, &price, referral)? {
        return Ok(kept);
    }
    ensure_can_earn(books, recipient, &referral.program_id)?;
    let offer = allowance::trim(
        books,
        price,
        &reward,
        rule,
        &terms.current.terms.budgets,
        terms.is_redecision,
    )??;
    if let Some(amount) = offer.amount.clone() {
        reward.set_amount(amount);
    }
    if let Some(refunded) =
        past.conversion.and_then(|conversion| reward.shrunk(kept(&reward, rule, conversion)))
    {
        reward = Reward { uses_limit: refunded.stands() || !rule.refund_frees_limit, ..refunded };
    }
    let key = reward.key;
    referral.count_reward(&reward, books.now);
    add_reward(books, reward, path)?;
    Ok((key, offer))
}

/// `path` has the referrals that it passes through.
pub fn add_reward(books: &mut Books, reward: Reward, path: &[Referral]) -> Step<()> {
    if !reward.stands() {
        return lifecycle::apply(books, reward.void()).map(drop);
    }
    if reward.unit.is_some() {
        allowance::spend(books, &reward, reward.left_minor())?;
    }
    hold::hold_or_hand_over(books, reward, path)
}

/// Without an amount yet.
fn new_reward(books: &mut Books, case: &Case, referral: &Referral) -> Reward {
    let Case { terms, rule, occasion, recipient, .. } = *case;
    let release_at = rule.hold.map(|hold| books.now.plus(hold));
    Reward {
        key: books.next_key(),
        id: Uuid::now_v7(),
        program_id: referral.program_id.clone(),
        program_revision: terms.rules.revision,
        rule_id: rule.id.clone(),
        recipient_key: recipient,
        referee_key: referral.referee_key,
        conversion_id: occasion.conversion_id.clone(),
        unit: None,
        amount_minor: 0,
        reversed_minor: 0,
        written_off_minor: 0,
        handler: rule.handler.clone(),
        in_ledger: rule.handler.is_ledger(),
        state: RewardState::Pending,
        created_at: books.now,
        occurred_at: occasion.at,
        release_at,
        due_at: release_at,
        granted_at: None,
        handler_reference: String::new(),
        decline_reason: String::new(),
        referral_key: referral.key,
        uses_limit: true,
        is_set_aside: false,
        kept_under: None,
        restored_id: None,
        code: occasion
            .code
            .clone()
            .map(|(_, code)| code)
            .or(referral.code.clone())
            .filter(|_| rule.is_for_pairs() && rule.level == 1),
        channel: referral.channel.clone().filter(|_| rule.milestone.is_none()),
    }
}
