//! Loads each program from docs/recipes.md, and checks what it pays.

use crate::harness::*;

const PAGE: &str = include_str!("../../docs/recipes.md");

/// The program under that heading, where "ann" has referred "bob".
async fn recipe(heading: &str) -> impl Iterator<Item = Shop> {
    let section =
        PAGE.split("\n## ").find(|section| section.lines().next() == Some(heading)).unwrap();
    let json = section.split("```json\n").nth(1).unwrap().split("```").next().unwrap();
    Shop::referred(serde_json::from_str::<Value>(json).unwrap()["program"].take()).await
}

#[test]
fn every_recipe_has_a_test() {
    assert_eq!(
        PAGE.matches("```json").count(),
        include_str!("recipes.rs").matches(concat!("in recipe", "(")).count()
    );
}

#[tokio::test]
async fn a_flat_bonus() {
    for shop in recipe("A flat bonus on the first purchase").await {
        for (id, amount) in [("trial", 0), ("first", 500), ("second", 500)] {
            shop.buy("bob", id, amount).await;
        }
        assert_eq!(shop.available("ann").await, 2000);
        shop.refund_all("first").await;
        shop.buy("bob", "third", 500).await;
        assert_eq!(shop.available("ann").await, 2000);
    }
}

#[tokio::test]
async fn a_share_of_every_order() {
    for shop in recipe("30% of every order").await {
        shop.buy("bob", "first", 1999).await;
        shop.buy("bob", "second", 1000).await;
        assert_eq!(shop.available("ann").await, 899);
    }
}

#[tokio::test]
async fn give_and_get() {
    for shop in recipe("Give 10, get 10").await {
        assert_eq!((shop.available("bob").await, shop.available("ann").await), (1000, 0));
        for (id, amount, earned) in
            [("small", 2499, 0), ("first", 2500, 1000), ("second", 2500, 1000)]
        {
            shop.buy("bob", id, amount).await;
            assert_eq!(shop.available("ann").await, earned);
        }
    }
}

#[tokio::test]
async fn a_year_of_held_commission() {
    for shop in recipe("20% for 12 months, with a 30-day hold").await {
        shop.signup(json!({"user_id": "cy", "code": shop.link("ann").await.code, "occur_time": "2024-03-01T00:00:00Z"})).await;
        for at in ["2024-04-01T00:00:00Z", "2025-03-31T23:59:59Z", "2025-04-01T00:00:00Z"] {
            shop.convert(json!({"id": at, "user_id": "cy", "amount": usd(5000), "occur_time": at}))
                .await;
        }
        assert_eq!(shop.funds("ann").await, (0, 2000));
        let reward = shop.reward_in(RewardState::Held).await;
        assert_eq!(
            reward.release_time.unwrap().seconds - reward.create_time.unwrap().seconds,
            30 * 86_400
        );
    }
}

#[tokio::test]
async fn a_credit_and_points() {
    for shop in recipe("A sign-up credit, and a point for each later action").await {
        join_all((0..3).map(|n| {
            shop.convert(json!({"id": n.to_string(), "user_id": "bob", "event": "action"}))
        }))
        .await;
        assert_eq!(
            (shop.available("ann").await, shop.balance("ann", "POINTS").await.available),
            (500, 3)
        );
    }
}

#[tokio::test]
async fn five_levels() {
    for shop in recipe("Five levels").await {
        let chain = ["ann", "bob", "c", "d", "e", "f", "buyer"];
        for pair in chain[1..].windows(2) {
            shop.refer(pair[0], pair[1]).await;
        }
        shop.buy("buyer", "order", 10_000).await;
        assert_eq!(
            join_all(chain.map(|user| shop.available(user))).await,
            [0, 100, 200, 300, 500, 1000, 0]
        );
    }
}

#[tokio::test]
async fn milestones() {
    for shop in recipe("Milestones at 5, 10 and 25").await {
        for count in 1..=26 {
            let friend = count.to_string();
            shop.refer("ann", &friend).await;
            shop.buy(&friend, &friend, 100).await;
            let due = [(5, 2500), (10, 7500), (25, 25_000)]
                .iter()
                .filter(|(at, _)| count >= *at)
                .map(|(_, pays)| pays)
                .sum::<i64>();
            assert_eq!(shop.available("ann").await, due);
        }
    }
}

#[tokio::test]
async fn a_higher_rate() {
    for shop in recipe("A higher rate from the tenth referral").await {
        join_all((2..10).map(async |n| shop.refer("ann", &n.to_string()).await)).await;
        shop.buy("bob", "with nine", 1000).await;
        assert_eq!(shop.available("ann").await, 100);
        shop.refer("ann", "10").await;
        shop.buy("bob", "with ten", 1000).await;
        assert_eq!(shop.available("ann").await, 300);
    }
}

#[tokio::test]
async fn a_rate_of_their_own() {
    for shop in recipe("A partner with a rate of their own").await {
        shop.buy("bob", "before", 1000).await;
        shop.edit_link(&shop.link("ann").await, json!({"tags": ["gold"]})).await.unwrap();
        shop.buy("bob", "after", 1000).await;
        assert_eq!(shop.available("ann").await, 350);
    }
}

#[tokio::test]
async fn limits_against_fraud() {
    for shop in recipe("Limits against fraud").await {
        shop.buy("bob", "large", 300_000).await;
        assert_eq!(shop.available("ann").await, 50_000);

        let code = shop.link("cy").await.code;
        for friend in ["dee", "eve"] {
            shop.signup(json!({"user_id": friend, "code": code, "signals": {"card": "1"}})).await;
            shop.buy(friend, friend, 1000).await;
        }
        assert_eq!(shop.funds("cy").await, (200, 200));
    }
}
