//! Records a refund, once, and shrinks what the conversion earned.

use super::RewardBy;
use crate::{
    domain::{
        error::{Error, Result},
        feed::event::{EventKind, Subject},
        id::{RefundId, RowKey},
        reward::{
            conversion::Conversion,
            decision::Decision,
            refund::{Refund, Refunded, kept, still_qualifies},
        },
        secret::Fingerprint,
        time::Timestamp,
        user::{Named, Recorded},
    },
    store::{
        Books, Store,
        engine::{Step, table},
        referral::ReferralBy,
    },
};

type StoredRefund = refunds::Model;

table! {
    mod refunds = "refunds" for StoredRefund {
        Key(key: RowKey),
        id: RefundId,
        conversion_key: RowKey,
        amount_minor: i64,
        fingerprint: Fingerprint,
        created_at: Timestamp,
    }
    enum RefundBy { Id(id: RefundId), Conversion(conversion_key: RowKey) }
}

impl Store {
    pub async fn record_refund(&self, refund: Refund) -> Result<Named<Recorded<Refunded>>> {
        let fingerprint = refund.fingerprint(&self.shared.secret);
        self.write(move |books| {
            let earlier = books.find(RefundBy::Id(refund.id.clone()))?;
            match &earlier {
                Some(earlier) if earlier.fingerprint != fingerprint => {
                    return Err(Error::id_reused("refund", &refund.id).into());
                }
                Some(_) => {}
                None => books.refund(&refund, fingerprint)?,
            }
            let conversion = books.conversion(&refund.conversion_id)?;
            let rewards = books
                .decision_views(&conversion.decisions)?
                .into_iter()
                .filter_map(|view| view.reward)
                .collect();
            Ok(Recorded { value: Refunded { conversion, rewards }, replayed: earlier.is_some() })
        })
        .await
    }
}

impl Books {
    fn refund(&mut self, refund: &Refund, fingerprint: Fingerprint) -> Step<()> {
        let before = self.conversion(&refund.conversion_id)?;
        let after = refund.apply(&before)?;
        let (key, amount_minor) = (self.next_key(), after.refunded_minor - before.refunded_minor);
        self.put(StoredRefund {
            key,
            id: refund.id.clone(),
            conversion_key: after.key,
            amount_minor,
            fingerprint,
            created_at: self.now,
        });
        if after == before {
            return Ok(());
        }
        let number = self.reserve_event();
        self.put(after.clone());
        self.each(&after.decisions, |books, decision| books.revise(decision, &before, &after))?;
        let mut concerned = self.each(after.programs(), |books, program_id| {
            let referral = books.get(ReferralBy::Membership(after.user_key, program_id.clone()))?;
            if books.counts_in_stats(&referral, after.key)? {
                let change = [before.activity(-1), after.activity(1)].concat();
                books.add_to_referrers_stats(&referral, after.occurred_at, &change)?;
            }
            Ok(referral.referrer_key)
        })?;
        let view = self.conversion_view(after)?;
        concerned.extend(view.recipients());
        self.emit_at(number, EventKind::ConversionRefunded, Subject::Conversion(view), concerned);
        Ok(())
    }

    /// Applies a refund to one decision: to its milestone's count and to its reward. The rule is
    /// taken as it was when it decided.
    fn revise(&mut self, decision: &Decision, before: &Conversion, after: &Conversion) -> Step<()> {
        if let Some((program_id, revision, rule_id)) = decision.counted() {
            let rule = self.rule(program_id, revision, rule_id)?;
            if still_qualifies(before, &rule) && !still_qualifies(after, &rule) {
                let mut referral =
                    self.get(ReferralBy::Membership(after.user_key, program_id.clone()))?;
                self.count_milestone_event(&mut referral, rule_id, -1)?;
                self.put(referral);
            }
        }
        let Some(key) = decision.reward_key else { return Ok(()) };
        let reward = self.get(RewardBy::Key(key))?;
        let rule = self.rule_of(&reward)?;
        self.shrink(&reward, kept(&reward, &rule, after))
    }
}
