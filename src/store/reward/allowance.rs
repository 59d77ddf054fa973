//! Keeps the tallies, and trims rewards to the caps and budgets that they measure.

use crate::{
    domain::{
        amount::Amount,
        id::{ProgramId, UserKey},
        report::Activity,
        reward::{
            Reward,
            allowance::{allowances, tallies},
            decision::Reason,
            rule::{Offer, Recipient, Rule},
            tally::{TallyId, TallyName, Total},
        },
    },
    store::{
        Books,
        engine::{Step, table},
    },
};

pub type Tally = tally::Model;

table! {
    mod tally = "tallies" for Tally {
        Id(user_key: UserKey, program_id: ProgramId, name: TallyName),
        total: Total,
    }
    enum TallyBy {}
}

impl From<TallyId> for TallyBy {
    fn from(id: TallyId) -> Self {
        Self::Id(id.user_key, id.program_id, id.name)
    }
}

impl Books {
    /// Adds to a tally, and returns its new total.
    pub fn add_to(&mut self, id: &TallyId, change: i64) -> Step<i128> {
        let total = self.total(id)? + i128::from(change);
        let TallyId { user_key, program_id, name } = id.clone();
        self.put(Tally { user_key, program_id, name, total: Total(total) });
        Ok(total)
    }

    fn total(&mut self, id: &TallyId) -> Step<i128> {
        let tally = self.find(TallyBy::from(id.clone()))?;
        Ok(tally.map_or(0, |tally| tally.total.0))
    }

    /// What the caps and budgets leave of an offer for `reward`, or why that is nothing.
    pub fn trim(
        &mut self,
        offer: Offer,
        reward: &Reward,
        rule: &Rule,
        budgets: &[Amount],
    ) -> Step<Result<Offer, Reason>> {
        let Some(amount) = &offer.amount else { return Ok(Ok(offer)) };
        let allowances = match allowances(reward, &amount.unit, rule, budgets) {
            Ok(allowances) => allowances,
            Err(reason) => return Ok(Err(reason)),
        };
        let spent = self.each(&allowances, |books, allowance| books.total(&allowance.tally))?;
        Ok(allowances
            .iter()
            .zip(spent)
            .try_fold(offer, |offer, (allowance, spent)| allowance.trim(offer, spent)))
    }

    pub fn add_to_allowances(&mut self, reward: &Reward, minor: i64) -> Step<()> {
        if reward.is_set_aside {
            return Ok(());
        }
        let rule = self.rule_of(reward)?;
        self.each(tallies(reward, &rule), |books, id| books.add_to(&id, minor)).map(drop)
    }

    /// Counts `minor` of the reward against its caps and its program's budget, and in the stats.
    /// Negative gives back.
    pub fn spend(&mut self, reward: &Reward, minor: i64) -> Step<()> {
        self.add_to_allowances(reward, minor)?;
        let rule = self.rule_of(reward)?;
        let Some(unit) = reward.unit.clone() else { return Ok(()) };
        let referrer = (rule.recipient == Recipient::Referrer).then_some(reward.recipient_key);
        self.add_to_stats(
            &reward.program_id,
            referrer,
            reward.occurred_at,
            &[Activity::Rewards(unit, minor)],
        )
    }
}
