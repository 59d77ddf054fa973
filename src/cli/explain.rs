//! `referrald explain`.

use serde_json::{Value, json};

use super::terminal::{say, say_json};
use crate::{
    Error,
    domain::{
        billing::event::BillingFilter,
        feed::event::{EventFilter, EventKind, Subject},
        id::{ProviderId, UserId},
        link::LinkFilter,
        page::PageRequest,
        referral::ReferralFilter,
    },
    store::Store,
    v1,
    v1::{Amount, Balance, Event, Link, Referral, RewardDecision},
    wire,
    wire::{
        ToWire,
        json::Json,
        words::{cause, describe, facts_of, money, other_time, time, word},
    },
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The user's id, or the id of a billing system's customer
    #[arg(value_parser = UserId::parse)]
    user: UserId,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

struct Story {
    links: Vec<Link>,
    /// Their own, as the referee.
    referrals: Vec<Referral>,
    balances: Vec<Balance>,
    billing: Vec<v1::BillingEvent>,
    /// Each event, with what the "signup" rules decided where it is a new referral.
    events: Vec<(Event, Vec<RewardDecision>)>,
}

pub async fn run(store: &Store, Arguments { user, json }: Arguments) -> Result<(), Error> {
    let story = Story::read(store, &user).await?;
    if story.billing.is_empty() && !store.has_user(user.clone()).await? {
        return Err(Error::new(format!(
            "nothing is recorded for the user {:?}; ids are compared exactly",
            user.as_str()
        )));
    }
    if store.pruned_events().await? > 0 {
        tracing::warn!(
            "old events were deleted under retention.events, so the story may lack its beginning"
        );
    }
    if json {
        say_json(&story.to_json(&user).map_err(Error::new)?)
    } else {
        story.lines(&user).into_iter().try_for_each(say)
    }
}

impl Story {
    async fn read(store: &Store, user: &UserId) -> Result<Self, Error> {
        let (user_id, page) = (Some(user.clone()), |token| PageRequest::oldest_first(1000, token));
        let links = LinkFilter { program_id: None, user_id: user_id.clone() };
        let referrals = ReferralFilter { referee_id: user_id.clone(), ..Default::default() };
        let mut story = Self {
            links: wire::page(store.list_links(links, page(String::new())).await?).0,
            referrals: wire::page(store.list_referrals(referrals, page(String::new())).await?).0,
            balances: store.get_balances(user.clone()).await?.message(),
            billing: billing_events(store, user).await?,
            events: Vec::new(),
        };
        let mut token = Some(String::new());
        while let Some(next) = token {
            let events = store
                .list_events(
                    EventFilter { user_id: user_id.clone(), kinds: Default::default() },
                    page(next),
                )
                .await?;
            token = events.value.next_token();
            for (_, event) in &events.value.items {
                let decisions = match &event.subject {
                    Subject::Referral(referral)
                        if [EventKind::ReferralCreated, EventKind::ReferralAssigned]
                            .contains(&event.kind) =>
                    {
                        store.signup_decisions(referral.key).await?.message()
                    }
                    _ => Vec::new(),
                };
                story.events.push((event.to_wire(&events.names).without_accounts(), decisions));
            }
        }
        Ok(story)
    }

    fn to_json(&self, user: &UserId) -> Result<Value, serde_json::Error> {
        fn list(messages: &[impl Json]) -> Result<Value, serde_json::Error> {
            messages.iter().map(Json::to_json).collect()
        }
        let step = |(event, decisions): &(Event, Vec<_>)| {
            Ok(json!({"event": event.to_json()?, "signupDecisions": list(decisions)?}))
        };
        Ok(json!({
            "userId": user,
            "links": list(&self.links)?,
            "referrals": list(&self.referrals)?,
            "balances": list(&self.balances)?,
            "billingEvents": list(&self.billing)?,
            "story": self.events.iter().map(step).collect::<Result<Value, serde_json::Error>>()?,
        }))
    }

    fn lines(&self, user: &UserId) -> Vec<String> {
        let mut lines = vec![format!("User {user}")];
        if self.referrals.is_empty() {
            lines.push("  Not referred: nobody is credited for this user in any program".into());
        }
        lines.extend(self.referrals.iter().map(|referral| {
            format!(
                "  Referred in {} by {}: {} (signed up {}, by {})",
                referral.program_id,
                referral.referrer_id,
                word(referral.state().as_str_name(), "REFERRAL_STATE_"),
                time(referral.signup_time),
                word(referral.source().as_str_name(), "REFERRAL_SOURCE_")
            )
        }));
        lines.extend(self.links.iter().map(|link| {
            format!("  Link in {}: {} ({})", link.program_id, link.url, facts_of(link).join(", "))
        }));
        lines.extend(self.balances.iter().map(|balance| {
            let [available, held, paid_out] = [balance.available, balance.held, balance.paid_out]
                .map(|minor_units| money(&Amount { minor_units, unit: balance.unit.clone() }));
            format!("  Balance: {available} available, {held} held, {paid_out} paid out")
        }));
        lines.extend(self.billing.iter().map(|event| {
            let state = word(event.state().as_str_name(), "BILLING_EVENT_STATE_");
            format!(
                "  From {} at {}: {} {}, {state}: {}",
                event.source,
                time(event.receive_time),
                event.r#type,
                event.object_id,
                event.detail
            )
        }));
        if !self.events.is_empty() {
            let legend = "Each line begins with when it was recorded. Times are UTC. The arithmetic of rules is in minor units.";
            lines.extend(["".into(), legend.into()]);
        }
        for (event, signup_decisions) in &self.events {
            let (text, decisions) = describe(event);
            lines.push(format!(
                "{}  {:<24}  {text}{}{}",
                time(event.create_time),
                event.r#type,
                other_time(event, time),
                cause(event).map(|cause| format!(" [{cause}]")).unwrap_or_default()
            ));
            lines.extend(
                decisions
                    .iter()
                    .chain(signup_decisions)
                    .map(|decision| format!("{:21}  {}", "", reason(decision))),
            );
        }
        lines
    }
}

/// The user's latest, oldest first. One that waits for its user is found by its customer's id.
async fn billing_events(store: &Store, user: &UserId) -> Result<Vec<v1::BillingEvent>, Error> {
    let filter = match store.has_user(user.clone()).await? {
        true => BillingFilter { user_id: Some(user.clone()), ..Default::default() },
        false => BillingFilter {
            customer_id: Some(ProviderId::trusted(user.as_str())),
            ..Default::default()
        },
    };
    let page = PageRequest { size: 100, token: String::new(), newest_first: true };
    Ok(wire::page(store.list_billing_events(filter, page).await?).0.into_iter().rev().collect())
}

fn reason(decision: &RewardDecision) -> String {
    let names: Vec<_> = [&*decision.program_id, &*decision.rule_id]
        .into_iter()
        .filter(|name| !name.is_empty())
        .collect();
    let under =
        if names.is_empty() { String::new() } else { format!(" under {}", names.join("/")) };
    let whose = decision
        .reward
        .as_ref()
        .map(|reward| format!(", to {}", reward.recipient_id))
        .unwrap_or_default();
    format!(
        "{}{under}: {}{whose}",
        word(decision.outcome().as_str_name(), "REWARD_OUTCOME_"),
        decision.detail
    )
}
