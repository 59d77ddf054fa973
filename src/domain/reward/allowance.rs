//! Caps and budgets: how much a reward may still take.

use serde::{Deserialize, Serialize};

use super::{
    Reward,
    decision::{Outcome, Reason},
    rule::{Offer, Pay, Rule},
    tally::TallyId,
};
use crate::domain::{
    amount::{Amount, Unit},
    time::Timestamp,
};

/// The most that one recipient earns from a rule in a period.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cap {
    pub amount: Amount,
    pub period: Period,
    /// The revision that added it. A cap that is removed and added again starts from zero, and one
    /// whose amount is changed does not.
    pub since_revision: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Period {
    Lifetime,
    Day,
    Month,
    Year,
}

impl Cap {
    /// Two caps of one rule with equal scopes are the same cap.
    pub fn scope(&self) -> (Unit, Period) {
        (self.amount.unit.clone(), self.period)
    }

    fn tally(&self, reward: &Reward) -> TallyId {
        let (unit, period) = (&self.amount.unit, self.period.around(reward.occurred_at));
        let name =
            format!("cap {unit} {period} since {} of {}", self.since_revision, reward.rule_id);
        TallyId::new(reward.recipient_key, &reward.program_id, name)
    }
}

impl Period {
    /// Such as "2026-03".
    fn around(self, at: Timestamp) -> String {
        let parts = match self {
            Self::Lifetime => return "lifetime".into(),
            Self::Year => 1,
            Self::Month => 2,
            Self::Day => 3,
        };
        at.date().split('-').take(parts).collect::<Vec<_>>().join("-")
    }
}

/// Every tally that a reward counts in, under the rule that it was earned by.
pub fn tallies(reward: &Reward, rule: &Rule) -> Vec<TallyId> {
    let Some(unit) = &reward.unit else { return Vec::new() };
    let caps = rule.caps.iter().filter(|cap| cap.amount.unit == *unit).map(|cap| cap.tally(reward));
    caps.chain([TallyId::budget(&reward.program_id, unit)]).collect()
}

/// One cap or budget, as it bears on one reward.
pub struct Allowance {
    pub tally: TallyId,
    limit_minor: i64,
    name: String,
    refusal: Outcome,
}

/// The caps, then the budget, that bound a reward in `unit`.
///
/// Where there are some but none in that unit, an amount that the caller or the handler chose is
/// refused: otherwise any other currency would be a way round them.
pub fn allowances(
    reward: &Reward,
    unit: &Unit,
    rule: &Rule,
    budgets: &[Amount],
) -> Result<Vec<Allowance>, Reason> {
    let caps = rule.caps.iter().filter(|cap| cap.amount.unit == *unit).map(|cap| Allowance {
        tally: cap.tally(reward),
        limit_minor: cap.amount.minor,
        name: format!("the {} cap of {}", cap.period.around(reward.occurred_at), cap.amount),
        refusal: Outcome::CapReached,
    });
    let caps: Vec<_> = caps.collect();
    let budget = budgets.iter().find(|budget| budget.unit == *unit).map(|budget| Allowance {
        tally: TallyId::budget(&reward.program_id, unit),
        limit_minor: budget.minor,
        name: format!("the budget of {budget}"),
        refusal: Outcome::BudgetSpent,
    });
    if !matches!(rule.pay, Pay::Fixed(_)) {
        if caps.is_empty() && !rule.caps.is_empty() {
            return Err(
                Outcome::CapReached.because(format!("the rule has caps, but none in {unit}"))
            );
        }
        if budget.is_none() && !budgets.is_empty() {
            return Err(Outcome::BudgetSpent
                .because(format!("the program has budgets, but none in {unit}")));
        }
    }
    Ok(caps.into_iter().chain(budget).collect())
}

impl Allowance {
    /// The offer, cut down to what is left once `spent` is taken off.
    pub fn trim(&self, offer: Offer, spent: i128) -> Result<Offer, Reason> {
        let Offer { amount: Some(amount), detail } = &offer else { return Ok(offer) };
        match i64::try_from(i128::from(self.limit_minor) - spent) {
            Ok(left) if left >= amount.minor => Ok(offer),
            Ok(left @ 1..) => Ok(Offer {
                amount: Some(Amount::new(left, &amount.unit)),
                detail: format!("{detail}, trimmed to {left} by {}", self.name),
            }),
            _ => Err(self.refusal.because(format!("{detail}, but {} is used up", self.name))),
        }
    }
}
