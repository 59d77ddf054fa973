//! The figures that are checked, each as it is stored and as the rows give it.

use std::{collections::BTreeMap, fmt};

use uuid::Uuid;

use crate::domain::{
    amount::Unit,
    id::{ConversionId, ProgramId, RuleId, UserKey},
    tally::{TallyId, TallyName},
};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Figure {
    Available(Unit),
    Held(Unit),
    PaidOut(Unit),
    Credited(Unit),
    AvailableAfter(Uuid),
    Tally(ProgramId, TallyName),
    Referrals(ProgramId),
    ActiveReferrals(ProgramId),
    Milestone(ProgramId, RuleId),
    Earned(ProgramId, RuleId),
    Standing(ProgramId, RuleId),
    Refunded(ConversionId),
    Kept(Uuid),
    OpenGrants(Uuid),
    Rule(Uuid),
    Events,
}

impl fmt::Display for Figure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let under = |program: &ProgramId, rule: &RuleId| {
            format!("rule {:?} of {:?}", rule.as_str(), program.as_str())
        };
        match self {
            Self::Available(unit) => write!(out, "the available {unit}"),
            Self::Held(unit) => write!(out, "the held {unit}"),
            Self::PaidOut(unit) => write!(out, "the paid-out {unit}"),
            Self::Credited(unit) => write!(out, "the ledger's sum of rewards in {unit}"),
            Self::AvailableAfter(entry) => write!(out, "the balance after entry {entry}"),
            Self::Tally(program, name) => {
                write!(out, "the tally {:?} of {:?}", name.as_str(), program.as_str())
            }
            Self::Referrals(program) => {
                write!(out, "the count of referrals in {:?}", program.as_str())
            }
            Self::ActiveReferrals(program) => {
                write!(out, "the count of active referrals in {:?}", program.as_str())
            }
            Self::Milestone(program, rule) => {
                write!(out, "the milestone count under {}", under(program, rule))
            }
            Self::Earned(program, rule) => {
                write!(out, "the count of rewards caused under {}", under(program, rule))
            }
            Self::Standing(program, rule) => {
                write!(out, "the count of standing events under {}", under(program, rule))
            }
            Self::Refunded(conversion) => {
                write!(out, "the refunded amount of {:?}", conversion.as_str())
            }
            Self::Kept(reward) => write!(out, "what is left of reward {reward}"),
            Self::OpenGrants(reward) => write!(out, "the count of grants owed for reward {reward}"),
            Self::Rule(reward) => write!(out, "the count of rules behind reward {reward}"),
            Self::Events => write!(out, "the length of the feed"),
        }
    }
}

/// Each figure's stored value, and its recomputed one.
#[derive(Default)]
pub struct Figures(BTreeMap<(UserKey, Figure), (i128, i128)>);

impl Figures {
    pub fn stored(&mut self, user: UserKey, figure: Figure, value: impl Into<i128>) {
        self.0.entry((user, figure)).or_default().0 += value.into();
    }

    pub fn found(&mut self, user: UserKey, figure: Figure, value: impl Into<i128>) {
        self.0.entry((user, figure)).or_default().1 += value.into();
    }

    pub fn found_in_tally(&mut self, id: TallyId, value: i64) {
        self.found(id.user_key, Figure::Tally(id.program_id, id.name), value);
    }

    /// For a figure of a single row. It takes memory only if it is wrong.
    pub fn compare(
        &mut self,
        user: UserKey,
        figure: Figure,
        stored: impl Into<i128>,
        found: impl Into<i128>,
    ) {
        let (stored, found) = (stored.into(), found.into());
        if stored != found {
            self.0.insert((user, figure), (stored, found));
        }
    }

    pub fn take_mismatches(&mut self, done: impl Fn(UserKey) -> bool) -> Vec<(UserKey, String)> {
        let taken = self.0.extract_if(.., |(user, _), _| done(*user));
        let wrong = taken.filter(|(_, (stored, found))| stored != found);
        wrong
            .map(|((user, figure), (stored, found))| {
                (user, format!("{figure} is {stored}, but the rows give {found}"))
            })
            .collect()
    }
}
