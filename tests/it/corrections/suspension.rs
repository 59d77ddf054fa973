//! What is set on one partner's link: a suspension, and tags.

use super::available;
use crate::harness::*;

#[tokio::test]
async fn a_suspended_partner_keeps_what_was_granted_and_gets_the_held_rewards_on_resuming() {
    use RewardOutcome::{RecipientSuspended, Rewarded};
    let rules = json!([
        {"id": "now", "fixed": usd(100)},
        {"id": "held", "fixed": usd(10), "hold": "3600s"},
        {"id": "upper", "fixed": usd(1), "level": 2},
    ]);
    for database in Database::each().await {
        let clock = stopped_clock();
        let shop = Shop::with_clock(database, "", &clock).await;
        shop.program("p", paying(rules.clone())).await;
        shop.refer("top", "ann").await;
        shop.refer("ann", "bob").await;
        shop.buy_many("bob", 150, 1000).await;

        let link = shop.suspend("ann").await;
        assert!(link.suspended && !link.disabled);
        assert_eq!(
            shop.outcomes(json!({"user_id": "cy", "code": link.code})).await,
            [AttributionOutcome::LinkDisabled]
        );
        assert_eq!(
            outcomes(&shop.buy("bob", "missed", 1000).await),
            [RecipientSuspended, RecipientSuspended, Rewarded]
        );
        clock.advance(HOUR);
        let timers = "SELECT count(*) FROM rewards WHERE due_at IS NOT NULL";
        eventually("the holds end", async || {
            (shop.database.number(timers).await == 0).then_some(())
        })
        .await;
        assert_eq!(shop.funds("ann").await, (15_000, 1500));
        shop.database.verify().await;

        shop.suspend("ann").await;
        assert!(!shop.resume("ann").await.suspended);
        assert_eq!((shop.funds("ann").await, shop.available("top").await), ((16_500, 0), 151));
        let kinds = ["link.suspended", "link.resumed"];
        assert_eq!(shop.event_types(json!({"types": kinds})).await, kinds);
        assert_eq!(shop.suspend_link(json!({"link_id": link.id})).await.bad_fields(), ["note"]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_tag_gives_a_partner_a_rate_of_their_own_and_their_friends_a_gift() {
    let rules = json!([
        {"id": "gold", "basis_points": 3000, "condition": "'gold' in tags"},
        {"id": "others", "basis_points": 1000, "condition": "!('gold' in tags)"},
        {"id": "gift", "fixed": usd(5), "recipient": "RECIPIENT_REFEREE", "condition": "'gold' in referrer_tags"},
    ]);
    for shop in Shop::referred(paying(rules)).await {
        shop.buy("bob", "before", 1000).await;
        let link =
            shop.edit_link(&shop.link("ann").await, json!({"tags": ["gold"]})).await.unwrap();
        shop.buy("bob", "after", 1000).await;
        assert_eq!(available(&shop, ["ann", "bob"]).await, [400, 5]);

        let all = UpdateLinkRequest {
            update_mask: Some(prost_types::FieldMask { paths: vec!["*".into()] }),
            link: Some(message(json!({"id": link.id, "code": link.code}))),
        };
        shop.raw("/referrald.v1.LinkService/UpdateLink", all).await.unwrap();
        assert_eq!(shop.link("ann").await.tags, ["gold"]);
        let many = Vec::from_iter((0..17).map(|n| n.to_string()));
        assert_eq!(shop.edit_link(&link, json!({"tags": many})).await.bad_fields(), ["link.tags"]);
    }
}
