//! Finds and lists rewards.

pub mod allowance;
pub mod conversion;
pub mod handler;
pub mod hold;
pub mod lifecycle;
pub mod milestone;
pub mod refund;

pub mod rule;

use uuid::Uuid;

use super::{
    Books, Store,
    engine::{Step, table},
    user::is_user,
};
use crate::domain::{
    amount::Unit,
    error::{Error, Result},
    id::{ConversionId, ProgramId, RewardKey, RuleId, Target, UserKey},
    page::{Page, PageRequest},
    reward::{
        Reward, RewardFilter, RewardState,
        decision::{Decision, DecisionView},
    },
    time::Timestamp,
    user::Named,
};

table! {
    mod rewards = "rewards" for Reward {
        Key(key: RewardKey),
        id: Uuid,
        program_id: ProgramId,
        program_revision: i64,
        rule_id: RuleId,
        recipient_key: UserKey,
        referee_key: UserKey,
        conversion_id: Option<ConversionId>,
        unit: Option<Unit>,
        amount_minor: i64,
        reversed_minor: i64,
        written_off_minor: i64,
        handler: Target,
        in_ledger: bool,
        state: RewardState,
        created_at: Timestamp,
        occurred_at: Timestamp,
        release_at: Option<Timestamp>,
        due_at: Option<Timestamp>,
        granted_at: Option<Timestamp>,
        handler_reference: String,
        decline_reason: String,
    }
    enum RewardBy { Id(id: Uuid), Referee(referee_key: UserKey), Recipient(recipient_key: UserKey) }
}

impl Store {
    pub async fn get_reward(&self, id: Uuid) -> Result<Named<Reward>> {
        self.read(move |books| {
            Ok(books.find(RewardBy::Id(id))?.ok_or_else(|| Error::not_found("reward", id))?)
        })
        .await
    }

    pub async fn list_rewards(
        &self,
        filter: RewardFilter,
        page: PageRequest,
    ) -> Result<Named<Page<Reward>>> {
        use rewards::Column;
        let listing = self
            .listing::<Reward>(Column::Key, &filter)
            .filter(is_user(Column::RefereeKey, filter.referee_id))
            .filter(is_user(Column::RecipientKey, filter.recipient_id))
            .equal(Column::State, filter.state)
            .in_program(Column::ProgramId, filter.program_id);
        self.list(listing, page).await
    }
}

impl Books {
    /// Each decision with its reward as it stands now.
    pub fn decision_views(&mut self, decisions: &[Decision]) -> Step<Vec<DecisionView>> {
        self.each(decisions, |books, decision| {
            let reward =
                decision.reward_key.map(|key| books.get(RewardBy::Key(key))).transpose()?;
            Ok(DecisionView { decision: decision.clone(), reward })
        })
    }
}
