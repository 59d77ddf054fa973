//! The rules of the API, said the slow and plain way: it keeps lists, and counts them when asked.

use std::collections::HashMap;

use referrald::v1::{
    AttributionOutcome,
    ReferralState::{self, Active, InReview, Rejected},
};

pub const USERS: usize = 16;

/// The error is the reason that the call must fail with.
pub type Answer = Result<(), &'static str>;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Welcome,
    Share { level: usize },
    Gift,
    Milestone { target: usize },
}

#[derive(Clone, Copy)]
pub struct Rule {
    pub kind: Kind,
    /// Basis points for a share, and otherwise the amount.
    pub figure: i64,
    pub limit: Option<usize>,
    pub minimum: Option<i64>,
    pub cap: Option<i64>,
    /// For longer than the test runs.
    pub is_held: bool,
}

impl Rule {
    pub fn id(&self) -> String {
        match self.kind {
            Kind::Welcome => "welcome".into(),
            Kind::Share { level } => format!("level {level}"),
            Kind::Gift => "gift".into(),
            Kind::Milestone { .. } => "milestone".into(),
        }
    }

    fn is_milestone(&self) -> bool {
        matches!(self.kind, Kind::Milestone { .. })
    }
}

#[derive(Clone)]
pub struct Terms {
    pub rules: Vec<Rule>,
    pub budget: Option<i64>,
    pub reviews: bool,
    pub keeps_terms: bool,
    pub is_paused: bool,
}

struct Referral {
    referrer: usize,
    state: ReferralState,
    revision: usize,
}

struct Order {
    user: usize,
    amount: i64,
    left: i64,
    /// The milestone rule that it met, if it met one.
    met: Option<Rule>,
}

impl Order {
    fn meets(&self, rule: &Rule) -> bool {
        self.left > 0 && self.left >= rule.minimum.unwrap_or(0)
    }
}

struct Reward {
    rule: Rule,
    revision: usize,
    recipient: usize,
    referee: usize,
    order: Option<usize>,
    /// The referees of the referrals that it passes through.
    path: Vec<usize>,
    amount: i64,
    is_revoked: bool,
}

#[derive(Default)]
pub struct Books {
    pub revisions: Vec<Terms>,
    referrals: HashMap<usize, Referral>,
    orders: Vec<Order>,
    rewards: Vec<Reward>,
    paid_out: [i64; USERS],
}

impl Books {
    pub fn new(terms: Terms) -> Self {
        Self { revisions: vec![terms], ..Self::default() }
    }

    pub fn orders(&self) -> usize {
        self.orders.len()
    }

    /// What is available, and what is held.
    pub fn funds(&self, user: usize) -> (i64, i64) {
        let sum =
            |held| self.sum(|reward| reward.recipient == user && self.is_held(reward) == held);
        (sum(false) - self.paid_out[user], sum(true))
    }

    pub fn sign_up(&mut self, user: usize, referrer: usize) -> AttributionOutcome {
        let is_above = |below: &usize| self.referrals[below].referrer == user;
        match self.referrals.get(&user) {
            Some(referral) if referral.referrer == referrer => return AttributionOutcome::Accepted,
            Some(_) => return AttributionOutcome::AlreadyReferred,
            None if user == referrer => return AttributionOutcome::SelfReferral,
            None if self.upline(referrer).iter().any(is_above) => return AttributionOutcome::Cycle,
            None if self.current().is_paused => return AttributionOutcome::ProgramPaused,
            None => {}
        }
        let state = if self.current().reviews { InReview } else { Active };
        self.referrals
            .insert(user, Referral { referrer, state, revision: self.revisions.len() - 1 });
        self.apply(user, None, |rule| rule.kind == Kind::Welcome);
        AttributionOutcome::Accepted
    }

    pub fn buy(&mut self, user: usize, amount: i64) {
        self.orders.push(Order { user, amount, left: amount, met: None });
        self.apply(user, Some(self.orders.len() - 1), |rule| rule.kind != Kind::Welcome);
    }

    pub fn refund(&mut self, order: usize, amount: Option<i64>) -> Answer {
        let order = self.orders.get_mut(order).ok_or("NOT_FOUND")?;
        if amount.unwrap_or(0) > order.left {
            return Err("REFUND_TOO_LARGE");
        }
        order.left -= amount.unwrap_or(order.left);
        self.revoke_lost_milestones();
        Ok(())
    }

    pub fn pay_out(&mut self, user: usize, amount: i64) -> Answer {
        if amount > self.funds(user).0 {
            return Err("INSUFFICIENT_BALANCE");
        }
        self.paid_out[user] += amount;
        Ok(())
    }

    pub fn review(&mut self, user: usize, state: ReferralState) -> Answer {
        match self.referrals.get(&user).ok_or("NOT_FOUND")?.state {
            was if was == state => return Ok(()),
            Rejected => return Err("WRONG_STATE"),
            _ => {}
        }
        for index in (0..self.rewards.len()).filter(|_| state == Rejected) {
            let reward = &self.rewards[index];
            let is_own = reward.referee == user && !reward.rule.is_milestone();
            self.rewards[index].is_revoked |=
                is_own || self.is_held(reward) && reward.path.contains(&user);
        }
        self.referrals.get_mut(&user).unwrap().state = state;
        self.revoke_lost_milestones();
        if self.counts(user) {
            self.apply(user, None, Rule::is_milestone);
        }
        Ok(())
    }

    fn current(&self) -> &Terms {
        self.revisions.last().unwrap()
    }

    /// The user, their referrer and so on, as far as each has a referral that is not rejected.
    fn upline(&self, user: usize) -> Vec<usize> {
        let above = |user: &usize| self.referrals.get(user).map(|referral| referral.referrer);
        let stands = |user: &usize| {
            self.referrals.get(user).is_some_and(|referral| referral.state != Rejected)
        };
        std::iter::successors(Some(user), above).take_while(stands).take(10).collect()
    }

    fn counts(&self, user: usize) -> bool {
        let stands =
            |order: &Order| order.user == user && order.met.is_some_and(|rule| order.meets(&rule));
        self.referrals[&user].state == Active && self.orders.iter().any(stands)
    }

    fn milestone_count(&self, referrer: usize) -> usize {
        self.referrals
            .iter()
            .filter(|(user, referral)| referral.referrer == referrer && self.counts(**user))
            .count()
    }

    fn revoke_lost_milestones(&mut self) {
        for index in 0..self.rewards.len() {
            if let Kind::Milestone { target } = self.rewards[index].rule.kind {
                self.rewards[index].is_revoked |=
                    self.milestone_count(self.rewards[index].recipient) < target;
            }
        }
    }

    fn is_held(&self, reward: &Reward) -> bool {
        reward.rule.is_held || reward.path.iter().any(|user| self.referrals[user].state == InReview)
    }

    fn sum(&self, is_counted: impl Fn(&Reward) -> bool) -> i64 {
        let left = |reward: &Reward| match (
            reward.rule.kind,
            reward.order.map(|order| &self.orders[order]),
        ) {
            _ if reward.is_revoked => 0,
            (Kind::Gift | Kind::Share { .. }, Some(order)) if !order.meets(&reward.rule) => 0,
            (Kind::Share { .. }, Some(order)) => reward.amount * order.left / order.amount,
            _ => reward.amount,
        };
        self.rewards.iter().filter(|reward| is_counted(reward)).map(left).sum()
    }

    /// Whether the rule has had a cap in both revisions and in all between them.
    fn is_same_cap(&self, rule: &Rule, one: usize, other: usize) -> bool {
        let has_cap = |terms: &Terms| {
            terms.rules.iter().any(|other| other.id() == rule.id() && other.cap.is_some())
        };
        self.revisions[one.min(other)..=one.max(other)].iter().all(has_cap)
    }

    fn apply(&mut self, referee: usize, order: Option<usize>, matches: fn(&Rule) -> bool) {
        let upline = self.upline(referee);
        if upline.is_empty() || self.current().is_paused {
            return;
        }
        let revision = if self.current().keeps_terms {
            self.referrals[&referee].revision
        } else {
            self.revisions.len() - 1
        };
        for rule in self.revisions[revision].rules.clone().into_iter().filter(matches) {
            let level = if let Kind::Share { level } = rule.kind { level } else { 1 };
            if upline.len() < level || order.is_some_and(|order| !self.orders[order].meets(&rule)) {
                continue;
            }
            let recipient = if rule.kind == Kind::Gift {
                referee
            } else {
                self.referrals[&upline[level - 1]].referrer
            };
            let path = if rule.is_milestone() { Vec::new() } else { upline[..level].to_vec() };
            let amount = match (rule.kind, order) {
                (Kind::Share { .. }, Some(order)) => {
                    self.orders[order].amount * rule.figure / 10_000
                }
                _ => rule.figure,
            };
            if let Some(order) = order.filter(|_| rule.is_milestone()) {
                self.orders[order].met = Some(rule);
            }
            self.pay(Reward {
                rule,
                revision,
                recipient,
                referee,
                order,
                path,
                amount,
                is_revoked: false,
            });
        }
    }

    fn pay(&mut self, mut new: Reward) {
        let same_rule = |old: &Reward| old.rule.id() == new.rule.id();
        if let Kind::Milestone { target } = new.rule.kind {
            let was_paid = self
                .rewards
                .iter()
                .any(|old| same_rule(old) && old.recipient == new.recipient && !old.is_revoked);
            if was_paid || !self.counts(new.referee) || self.milestone_count(new.recipient) < target
            {
                return;
            }
        }
        let earned =
            self.rewards.iter().filter(|old| same_rule(old) && old.referee == new.referee).count();
        let under_cap = |old: &Reward| {
            same_rule(old)
                && old.recipient == new.recipient
                && self.is_same_cap(&new.rule, old.revision, new.revision)
        };
        let cap_left = new.rule.cap.map(|cap| cap - self.sum(under_cap));
        let budget_left = self.current().budget.map(|budget| budget - self.sum(|_| true));
        new.amount = cap_left.into_iter().chain(budget_left).fold(new.amount, i64::min);
        if new.amount > 0 && new.rule.limit.is_none_or(|limit| earned < limit) {
            self.rewards.push(new);
        }
    }
}
