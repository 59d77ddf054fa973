//! What counts when the database is a network away.

use crate::harness::*;

#[tokio::test]
async fn a_lone_call_makes_few_round_trips() {
    let Some(cluster) = Cluster::start().await else { return };
    let forwarder = Forwarder::to(cluster.port).await;
    let shop =
        Shop::open(Database::at(Cluster::url_at(&[forwarder.port], "sslmode=disable")), "").await;
    shop.program("p", thirty_percent()).await;
    let link = shop.link("ann").await;
    shop.refer("ann", "bob").await;
    forwarder
        .assert_round_trips(5, async |n| {
            shop.signup(json!({"user_id": n.to_string(), "code": link.code})).await;
        })
        .await;
    forwarder
        .assert_round_trips(4, async |n| {
            assert_eq!(
                outcomes(&shop.buy("bob", &n.to_string(), 1000).await),
                [RewardOutcome::Rewarded]
            );
        })
        .await;
    forwarder.assert_round_trips(4, async |_| drop(shop.click(&link, "").await)).await;
    forwarder
        .assert_round_trips(3, async |_| {
            shop.get_link(json!({"code": link.code})).await.unwrap();
        })
        .await;
}

#[tokio::test]
async fn clicks_on_two_replicas_all_count_while_a_third_holds_the_write_lock() {
    let Some(database) = Database::postgres().await else { return };
    let shop = Shop::open(database, "").await;
    shop.program("p", json!({})).await;
    shop.refer("ann", "bob").await;
    let (replica, links) = (
        Shop::open(shop.database.clone(), "").await,
        [shop.link("ann").await, shop.link("cy").await],
    );

    let lock = shop.database.lock().await;
    let rows = "UPDATE links SET click_count = click_count; UPDATE daily_stats SET clicks = clicks";
    sea_orm::ConnectionTrait::execute_unprepared(&lock, rows).await.unwrap();
    join_all((0..400).map(|n| [&shop, &replica][n % 2].click(&links[n / 2 % 2], ""))).await;
    lock.rollback().await.unwrap();

    assert_eq!(shop.link("ann").await.click_count, 200);
    assert_eq!(
        shop.get_stats(json!({"program_id": "p"})).await.unwrap().total.unwrap().clicks,
        400
    );
    shop.database.verify().await;
}
