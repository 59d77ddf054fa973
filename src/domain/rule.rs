//! Reward rules, and what one pays for a sign-up or a conversion.

use serde::{Deserialize, Serialize};

use super::{
    amount::{Amount, BasisPoints},
    conversion::Conversion,
    decision::{Outcome, Reason},
    error::Invalid,
    id::{Action, ConversionId, RuleId, Target},
    payload::Payload,
    referral::Referral,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub id: RuleId,
    pub action: Action,
    pub recipient: Recipient,
    pub pay: Pay,
    pub handler: Target,
    pub handler_params: Payload,
    pub max_per_referral: Option<i32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Recipient {
    Referrer,
    Referee,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Pay {
    Fixed(Amount),
    Share(BasisPoints),
    /// The handler grants something that has no amount, or answers with one to credit.
    ByHandler,
}

/// The sign-up or conversion that rules are applied to.
#[derive(Clone, Debug)]
pub struct Occasion {
    pub action: Action,
    pub conversion_id: Option<ConversionId>,
    pub amount: Option<Amount>,
}

/// What a rule would pay, and the arithmetic in words.
#[derive(Clone, Debug, PartialEq)]
pub struct Offer {
    pub amount: Option<Amount>,
    pub detail: String,
}

impl Rule {
    /// Refuses fields that are each fine, but together could never pay.
    pub fn ensure_coherent(&self) -> Result<(), Invalid> {
        if self.handler.is_ledger() && self.pay == Pay::ByHandler {
            return Err(Invalid::new(
                "amount",
                "is required for the ledger; set fixed or basis_points",
            ));
        }
        if self.action.is_signup() && matches!(self.pay, Pay::Share(_)) {
            return Err(Invalid::new(
                "basis_points",
                "is set, but a sign-up has no amount; use fixed",
            ));
        }
        Ok(())
    }

    /// The checks run in this order, and the first refusal is the one reported.
    pub fn offer(&self, occasion: &Occasion, referral: &Referral) -> Result<Offer, Reason> {
        occasion.ensure_not_free()?;
        self.ensure_under_limit(referral)?;
        self.price(occasion)
    }

    fn ensure_under_limit(&self, referral: &Referral) -> Result<(), Reason> {
        match self.max_per_referral {
            Some(max) if referral.progress(&self.id).earned >= max.into() => {
                let detail = format!("this referral has reached the max_per_referral of {max}");
                Err(Outcome::LimitReached.because(detail))
            }
            _ => Ok(()),
        }
    }

    fn price(&self, occasion: &Occasion) -> Result<Offer, Reason> {
        match (&self.pay, &occasion.amount) {
            (Pay::Fixed(amount), _) => {
                Ok(Offer { amount: Some(amount.clone()), detail: format!("a fixed {amount}") })
            }
            (Pay::ByHandler, _) => {
                Ok(Offer { amount: None, detail: "the handler decides what to grant".into() })
            }
            (Pay::Share(share), None) => {
                Err(Outcome::ZeroAmount.because(format!("there is no amount to take {share} of")))
            }
            (Pay::Share(share), Some(total)) => {
                let amount = share.of(total);
                let detail = format!("{share} of {total} is {}", amount.minor);
                match amount.minor {
                    0 => Err(Outcome::ZeroAmount.because(detail)),
                    _ => Ok(Offer { amount: Some(amount), detail }),
                }
            }
        }
    }
}

impl From<&Conversion> for Occasion {
    fn from(conversion: &Conversion) -> Self {
        Self {
            action: conversion.action.clone(),
            conversion_id: Some(conversion.id.clone()),
            amount: conversion.amount(),
        }
    }
}

impl Occasion {
    fn ensure_not_free(&self) -> Result<(), Reason> {
        match &self.amount {
            Some(amount) if amount.minor == 0 => {
                Err(Outcome::ZeroAmount.because(format!("the conversion is for {amount}")))
            }
            _ => Ok(()),
        }
    }
}
