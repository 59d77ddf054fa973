//! Reward rules.

use super::{
    At, Checked, amount, check,
    field::{choice, limit, optional},
    payload, same_variants,
};
use crate::{
    domain::{
        amount::BasisPoints,
        error::Invalid,
        id::{Action, RuleId, Target},
        rule::{Pay, Recipient, Rule},
    },
    v1::{self, reward_rule},
};

same_variants!(Recipient = Recipient { Referrer, Referee });

impl TryFrom<v1::RewardRule> for Rule {
    type Error = Invalid;

    fn try_from(rule: v1::RewardRule) -> Checked<Self> {
        check! {
            id = RuleId::parse(&rule.id),
            event = optional(&rule.event, Action::parse),
            recipient = choice(rule.recipient),
            pay as _ = pay(rule.amount),
            handler = optional(&rule.handler, Target::parse),
            handler_params = payload::parse(rule.handler_params),
            max_per_referral = limit(rule.max_per_referral),
        }
        let rule = Self {
            id,
            action: event.unwrap_or_else(Action::purchase),
            recipient: recipient.unwrap_or(Recipient::Referrer),
            pay,
            handler: handler.unwrap_or_else(Target::ledger),
            handler_params,
            max_per_referral,
        };
        rule.ensure_coherent()?;
        Ok(rule)
    }
}

fn pay(amount: Option<reward_rule::Amount>) -> Checked<Pay> {
    match amount {
        Some(reward_rule::Amount::Fixed(fixed)) => {
            amount::positive(fixed).at("fixed").map(Pay::Fixed)
        }
        Some(reward_rule::Amount::BasisPoints(points)) => {
            BasisPoints::parse(points).at("basis_points").map(Pay::Share)
        }
        None => Ok(Pay::ByHandler),
    }
}

impl From<&Rule> for v1::RewardRule {
    fn from(rule: &Rule) -> Self {
        Self {
            id: rule.id.to_string(),
            event: rule.action.to_string(),
            recipient: rule.recipient.into(),
            amount: match &rule.pay {
                Pay::Fixed(fixed) => Some(reward_rule::Amount::Fixed(fixed.clone().into())),
                Pay::Share(share) => Some(reward_rule::Amount::BasisPoints(share.get())),
                Pay::ByHandler => None,
            },
            handler: rule.handler.to_string(),
            handler_params: payload::message(&rule.handler_params),
            max_per_referral: rule.max_per_referral.unwrap_or(0),
        }
    }
}
