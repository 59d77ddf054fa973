use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::harness::*;

fn launch(waitlist: Value) -> Value {
    let rule = json!({"id": "jump", "event": "signup", "fixed": {"minor_units": 10, "unit": "PLACES"}, "handler": "waitlist"});
    json!({"auto_enroll": true, "waitlist": waitlist, "rules": [rule]})
}

fn member(user: &str) -> Value {
    json!({"program_id": "p", "user_id": user})
}

async fn position(shop: &Shop, user: &str) -> i64 {
    shop.get_waitlist_entry(member(user)).await.unwrap().entry.unwrap().position
}

/// How many wait, how many are placeholders, and how many were admitted.
async fn headcount(shop: &Shop) -> (i64, i64, i64) {
    let list = shop.get_waitlist(json!({"program_id": "p"})).await.unwrap();
    (list.waiting, list.placeholders, list.admitted)
}

async fn admit(shop: &Shop, id: &str, count: usize) -> Vec<String> {
    let admitted = shop
        .admit_from_waitlist(json!({"admission_id": id, "program_id": "p", "count": count}))
        .await;
    admitted.unwrap().entries.into_iter().map(|entry| entry.user_id).collect()
}

async fn everyone(shop: &Shop) -> Vec<(i64, String)> {
    let (mut all, mut token) = (Vec::new(), String::new());
    loop {
        let page = shop
            .list_waitlist_entries(
                json!({"program_id": "p", "page_size": 333, "page_token": token}),
            )
            .await
            .unwrap();
        all.extend(page.entries.into_iter().map(|entry| (entry.position, entry.user_id)));
        if page.next_page_token.is_empty() {
            return all;
        }
        token = page.next_page_token;
    }
}

#[tokio::test]
async fn behind_1548_placeholders_the_first_person_is_at_1549_and_a_friend_takes_them_to_1539() {
    for shop in Shop::each(launch(json!({"initial_placeholders": 1548}))).await {
        shop.signup(json!({"user_id": "ann"})).await;
        assert_eq!(position(&shop, "ann").await, 1549);
        let reward = shop.refer("ann", "bob").await.decisions.remove(0).reward.unwrap();
        assert_eq!(
            (reward.state(), position(&shop, "ann").await, position(&shop, "bob").await),
            (RewardState::Granted, 1539, 1550)
        );
        let story = [
            "link.created",
            "waitlist.joined",
            "referral.created",
            "waitlist.moved",
            "reward.granted",
        ];
        assert_eq!(shop.event_types(json!({"user_id": "ann"})).await, story);

        assert_eq!(admit(&shop, "wave", 1).await, ["ann"]);
        assert_eq!(
            (headcount(&shop).await, position(&shop, "ann").await, position(&shop, "bob").await),
            ((1, 10, 1), 0, 11)
        );
    }
}

#[tokio::test]
async fn a_jump_stops_at_the_front_and_its_reversal_takes_back_the_places_gained() {
    for shop in Shop::each(launch(json!({"initial_placeholders": 3}))).await {
        shop.signup(json!({"user_id": "ann"})).await;
        join_all((0..20).map(|n| shop.signup(json!({"user_id": n.to_string()})))).await;
        shop.refer("ann", "bob").await;
        assert_eq!(position(&shop, "ann").await, 1);
        shop.review("bob", ReferralState::Rejected).await.unwrap();
        assert_eq!(position(&shop, "ann").await, 4);

        // Places that were gained before leaving are not taken from the next stay.
        shop.refer("ann", "cy").await;
        shop.leave_waitlist(member("ann")).await.unwrap();
        assert_eq!(shop.join_waitlist(member("ann")).await.unwrap().entry.unwrap().position, 26);
        shop.signup(json!({"user_id": "dee"})).await;
        shop.review("cy", ReferralState::Rejected).await.unwrap();
        assert_eq!(position(&shop, "ann").await, 26);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_jump_for_someone_who_is_not_waiting_is_declined_with_the_reason() {
    for shop in Shop::each(launch(json!({}))).await {
        shop.signup(json!({"user_id": "admitted"})).await;
        admit(&shop, "wave", 5).await;
        shop.signup(json!({"user_id": "left"})).await;
        shop.leave_waitlist(member("left")).await.unwrap();
        // A repeated sign-up does not put them back.
        shop.signup(json!({"user_id": "left"})).await;
        for (referrer, reason) in [
            ("admitted", "was admitted already"),
            ("left", "has left the waitlist"),
            ("never", "is not on the waitlist"),
        ] {
            let reward = shop
                .refer(referrer, &format!("friend of {referrer}"))
                .await
                .decisions
                .remove(0)
                .reward
                .unwrap();
            assert_eq!(
                (reward.state(), reward.decline_reason),
                (RewardState::Declined, format!("the recipient {reason}"))
            );
        }
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn calls_are_safe_to_repeat_and_say_why_they_cannot_be_made() {
    for shop in Shop::each(json!({})).await {
        assert_eq!(shop.join_waitlist(member("ann")).await.refusal().1, "WRONG_STATE");
        shop.edit(json!({"waitlist": {"initial_placeholders": 2}})).await;
        assert_eq!((admit(&shop, "nobody", 1).await.len(), headcount(&shop).await), (0, (0, 2, 0)));
        for user in ["ann", "bob"] {
            assert!(!shop.join_waitlist(member(user)).await.unwrap().replayed);
            assert!(shop.join_waitlist(member(user)).await.unwrap().replayed);
        }
        assert_eq!(
            [admit(&shop, "wave", 1).await, admit(&shop, "wave", 1).await],
            [["ann"], ["ann"]]
        );
        let other = shop
            .admit_from_waitlist(json!({"admission_id": "wave", "program_id": "p", "count": 2}))
            .await;
        assert_eq!(other.refusal().1, "ID_REUSED");
        assert_eq!(shop.leave_waitlist(member("ann")).await.refusal().1, "WRONG_STATE");
        shop.leave_waitlist(member("stranger")).await.unwrap();
        assert_eq!(shop.get_waitlist_entry(member("stranger")).await.refusal().1, "NOT_FOUND");

        // Switching it off and on keeps the queue, and adds no placeholders.
        shop.edit(json!({"waitlist": null})).await;
        shop.edit(json!({"waitlist": {"initial_placeholders": 9}})).await;
        assert_eq!(headcount(&shop).await, (1, 0, 1));
    }
}

#[tokio::test]
async fn placeholders_come_once_for_each_interval_across_restarts_and_replicas() {
    for database in Database::each().await {
        let clock = stopped_clock();
        let shop = Shop::with_clock(database, "", &clock).await;
        let waitlist = json!({"placeholders_per_interval": 7, "placeholder_interval": "3600s"});
        shop.program("p", json!({"waitlist": waitlist})).await;
        shop.join_waitlist(member("ann")).await.unwrap();
        let database = shop.close().await;
        clock.advance(HOUR * 7 / 2);
        let (shop, replica) = tokio::join!(
            Shop::with_clock(database.clone(), "", &clock),
            Shop::with_clock(database, "", &clock)
        );
        eventually("they are added", async || (headcount(&shop).await.1 > 0).then_some(())).await;
        replica.close().await;
        assert_eq!((headcount(&shop).await, position(&shop, "ann").await), ((1, 21, 0), 1));

        shop.edit(
            json!({"waitlist": {"placeholders_per_interval": 1, "placeholder_interval": "0.050s"}}),
        )
        .await;
        clock.advance(Duration::from_millis(175));
        eventually("more are added", async || (headcount(&shop).await.1 == 24).then_some(())).await;
    }
}

#[tokio::test]
async fn after_concurrent_jumps_the_positions_are_still_one_to_n() {
    for shop in Shop::each(launch(json!({}))).await {
        let replica = Shop::open(shop.database.clone(), "").await;
        join_all((0..100).map(|n| shop.signup(json!({"user_id": n.to_string()})))).await;
        join_all((0..200).map(async |n| {
            [&shop, &replica][n % 2].refer(&(n * 7 % 100).to_string(), &format!("friend {n}")).await
        }))
        .await;
        let (positions, users): (Vec<_>, std::collections::HashSet<_>) =
            everyone(&shop).await.into_iter().unzip();
        assert_eq!((positions, users.len()), ((1..=300).collect(), 300));
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn random_operations_agree_with_a_plain_list() {
    for shop in Shop::each(launch(json!({"initial_placeholders": 200}))).await {
        // Enough people for a tree of three levels.
        join_all(
            (0..2300).map(async |n| shop.join_waitlist(member(&n.to_string())).await.unwrap()),
        )
        .await;
        let people = everyone(&shop).await.into_iter().map(|(_, user)| Some(user));
        let mut list: Vec<Option<String>> = vec![None; 200].into_iter().chain(people).collect();
        let mut rng = StdRng::seed_from_u64(7);

        for step in 0..400 {
            let (id, from) = (format!("step {step}"), rng.random_range(0..list.len().max(1)));
            match (list.get(from).cloned().flatten(), rng.random_range(0..100)) {
                (Some(user), 0..40) => {
                    let to = if rng.random() {
                        rng.random_range(0..300)
                    } else {
                        rng.random_range(0..list.len() + 50)
                    };
                    let request = json!({"program_id": "p", "user_id": user, "position": to + 1});
                    let moved = shop.move_waitlist_entry(request).await.unwrap().entry.unwrap();
                    let person = list.remove(from);
                    assert_eq!(moved.position as usize, to.min(list.len()) + 1);
                    list.insert(to.min(list.len()), person);
                }
                (Some(user), 40..60) => {
                    shop.refer(&user, &id).await;
                    list.push(Some(id));
                    list[from.saturating_sub(10)..=from].rotate_right(1);
                }
                (Some(user), 60..75) => {
                    shop.leave_waitlist(member(&user)).await.unwrap();
                    list.remove(from);
                }
                (Some(user), 75..90) => assert_eq!(position(&shop, &user).await as usize, from + 1),
                // Late in the run, admissions empty the queue.
                (_, 90..) if step > 150 => {
                    let count = rng.random_range(1..300);
                    let due: Vec<_> = list.iter().flatten().take(count).cloned().collect();
                    assert_eq!(admit(&shop, &id, count).await, due);
                    list.drain(
                        ..due.last().map_or(0, |last| {
                            list.iter().position(|slot| slot.as_ref() == Some(last)).unwrap() + 1
                        }),
                    );
                }
                _ => {
                    shop.join_waitlist(member(&id)).await.unwrap();
                    list.push(Some(id));
                }
            }
            if step % 50 == 49 {
                let due: Vec<_> = (1..)
                    .zip(&list)
                    .filter_map(|(position, slot)| Some((position, slot.clone()?)))
                    .collect();
                assert_eq!(everyone(&shop).await, due, "step {step}");
                assert_eq!(headcount(&shop).await.1 as usize, list.len() - due.len());
            }
        }
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_jump_is_reversed_also_while_the_waitlist_is_switched_off() {
    for shop in Shop::each(launch(json!({"initial_placeholders": 20}))).await {
        shop.signup(json!({"user_id": "ann"})).await;
        shop.refer("ann", "bob").await;
        shop.edit(json!({"waitlist": null, "rules": []})).await;
        shop.review("bob", ReferralState::Rejected).await.unwrap();
        shop.edit(json!({"waitlist": {}})).await;
        assert_eq!(position(&shop, "ann").await, 21);
    }
}
