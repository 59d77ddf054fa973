//! Refunds, and what a reward keeps after them.

use super::{
    Reward,
    conversion::Conversion,
    rule::{Pay, Rule},
};
use crate::domain::{
    amount::{Amount, fraction},
    error::{Error, Result},
    id::{ConversionId, RefundId, UserKey},
    secret::{Fingerprint, Secret},
    user::Mentions,
};

#[derive(Clone, Debug)]
pub struct Refund {
    pub id: RefundId,
    pub conversion_id: ConversionId,
    /// `None` is all that is left.
    pub amount: Option<Amount>,
}

impl Refund {
    pub fn fingerprint(&self, secret: &Secret) -> Fingerprint {
        secret.fingerprint("refund", &(&self.id, &self.conversion_id, &self.amount))
    }

    /// The conversion as this refund leaves it.
    pub fn apply(&self, conversion: &Conversion) -> Result<Conversion> {
        let left = conversion.unrefunded_minor();
        let minor = match (&self.amount, &conversion.unit) {
            (None, _) => left,
            (Some(_), None) => {
                return Err(Error::invalid(
                    "amount",
                    "is set, but the conversion has none; use all",
                ));
            }
            (Some(amount), Some(unit)) if amount.unit != *unit => {
                return Err(Error::invalid(
                    "amount.unit",
                    format!("is {}; use the conversion's unit, {unit}", amount.unit),
                ));
            }
            (Some(amount), _) if amount.minor > left => {
                return Err(Error::RefundTooLarge { wanted: amount.clone(), left });
            }
            (Some(amount), _) => amount.minor,
        };
        Ok(Conversion {
            refunded_minor: conversion.refunded_minor + minor,
            is_void: minor == left,
            ..conversion.clone()
        })
    }
}

/// Whether what is left of the conversion still meets the rule.
pub fn still_qualifies(conversion: &Conversion, rule: &Rule) -> bool {
    let meets = |minimum: &Amount| conversion.unrefunded_minor() >= minimum.minor;
    !conversion.is_void && rule.min_conversion.as_ref().is_none_or(meets)
}

/// How much of a reward is left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kept {
    All,
    /// More than zero.
    Minor(i64),
    Nothing,
}

/// It depends only on the total refunded, so many small refunds equal one large.
pub fn kept(reward: &Reward, rule: &Rule, conversion: &Conversion) -> Kept {
    if rule.milestone.is_some() {
        // That goes by the count of referrals, and not by the one conversion that completed it.
        Kept::All
    } else if !still_qualifies(conversion, rule) {
        Kept::Nothing
    } else if matches!(rule.pay, Pay::Fixed(_))
        || reward.unit.is_none()
        || conversion.refunded_minor == 0
    {
        Kept::All
    } else {
        match fraction(reward.amount_minor, conversion.unrefunded_minor(), conversion.amount_minor)
        {
            0 => Kept::Nothing,
            minor => Kept::Minor(minor),
        }
    }
}

/// A conversion and all its rewards, as they stand.
#[derive(Clone, Debug)]
pub struct Refunded {
    pub conversion: Conversion,
    pub rewards: Vec<Reward>,
}

impl Mentions for Refunded {
    fn mentions(&self, users: &mut Vec<UserKey>) {
        users.push(self.conversion.user_key);
        self.rewards.mentions(users);
    }
}
