use AttributionOutcome::*;

use crate::harness::*;

#[tokio::test]
async fn a_second_person_in_the_same_browser_is_not_credited() {
    for shop in Shop::each(json!({})).await {
        let link = shop.link("ann").await;
        // The second case is a form that fills in the code from the link.
        for (first, second, code) in [("bob", "cy", ""), ("dee", "eve", &*link.code)] {
            let token = shop.click(&link, "").await;
            assert_eq!(
                shop.outcomes(json!({"user_id": first, "token": token, "code": code})).await,
                [Accepted]
            );
            assert_eq!(
                shop.outcomes(json!({"user_id": second, "token": token})).await,
                [ClickAlreadyUsed]
            );
        }
        assert_eq!(shop.link("ann").await.referral_count, 2);
    }
}

#[tokio::test]
async fn one_click_wins_one_of_many_concurrent_signups() {
    for shop in Shop::each(json!({})).await {
        let token = shop.click(&shop.link("ann").await, "").await;
        let outcomes = join_all(
            (0..20).map(|n| shop.outcomes(json!({"user_id": n.to_string(), "token": token}))),
        )
        .await;
        assert_eq!(outcomes.iter().filter(|outcomes| **outcomes == [Accepted]).count(), 1);
    }
}

#[tokio::test]
async fn fifty_concurrent_signups_of_one_user_make_one_referral() {
    for shop in Shop::each(json!({})).await {
        let replica = Shop::open(shop.database.clone(), "").await;
        let signups = (0..50).map(async |n| {
            let code = shop.link(&format!("referrer-{n}")).await.code;
            [&shop, &replica][n % 2].signup(json!({"user_id": "bob", "code": code})).await.remove(0)
        });
        let attributions = join_all(signups).await;

        let count = |outcome| {
            attributions.iter().filter(|attribution| attribution.outcome() == outcome).count()
        };
        assert_eq!((count(Accepted), count(AlreadyReferred)), (1, 49));
        let referrals = shop.list_referrals(json!({})).await.unwrap().referrals;
        assert!(
            attributions.iter().all(|attribution| attribution.referral.as_slice() == referrals)
        );
    }
}

#[tokio::test]
async fn a_link_for_five_wins_exactly_five_of_fifty() {
    for shop in Shop::each(json!({})).await {
        let replica = Shop::open(shop.database.clone(), "").await;
        shop.create_link(
            json!({"program_id": "p", "user_id": "ann", "code": "five", "max_referrals": 5}),
        )
        .await
        .unwrap();
        let signup = |n: usize| {
            [&shop, &replica][n % 2].outcomes(json!({"user_id": n.to_string(), "code": "five"}))
        };
        let outcomes = join_all((0..50).map(signup)).await.concat();

        let count = |outcome| outcomes.iter().filter(|other| **other == outcome).count();
        assert_eq!((count(Accepted), count(LinkUsedUp)), (5, 45));
        assert_eq!(shop.link("ann").await.referral_count, 5);
    }
}

#[tokio::test]
async fn of_several_refusals_the_lowest_is_given() {
    for shop in Shop::referred(json!({})).await {
        shop.buy("cy", "early-order", 100).await;
        let link = shop.link("ann").await;
        let attempt = async || shop.outcomes(json!({"user_id": "cy", "code": link.code})).await;
        assert_eq!(attempt().await, [ExistingCustomer]);
        shop.edit(json!({"paused": true})).await;
        assert_eq!(attempt().await, [ProgramPaused]);
        for (fields, outcome) in [
            (json!({"max_referrals": 1}), LinkUsedUp),
            (json!({"expire_time": in_seconds(-1)}), LinkExpired),
            (json!({"disabled": true}), LinkDisabled),
        ] {
            shop.edit_link(&link, fields).await.unwrap();
            assert_eq!(attempt().await, [outcome]);
        }
        assert_eq!(
            shop.outcomes(json!({"user_id": "ann", "code": link.code})).await,
            [SelfReferral]
        );
        assert_eq!(
            shop.outcomes(json!({"user_id": "cy", "code": "junk\0", "token": "junk"})).await,
            [UnknownCode, InvalidToken]
        );
        assert_eq!(shop.outcomes(json!({"user_id": "cy"})).await, []);
    }
}

#[tokio::test]
async fn a_program_can_allow_self_referrals_and_existing_customers() {
    for shop in
        Shop::each(json!({"allow_self_referral": true, "allow_existing_customers": true})).await
    {
        shop.buy("ann", "order", 100).await;
        assert_eq!(shop.refer("ann", "ann").await.referral.unwrap().referrer_id, "ann");
    }
}

#[tokio::test]
async fn only_a_payment_before_the_signup_makes_an_existing_customer() {
    for shop in Shop::each(json!({})).await {
        let code = shop.link("ann").await.code;
        shop.buy("on-trial", "free", 0).await;
        assert_eq!(shop.outcomes(json!({"user_id": "on-trial", "code": code})).await, [Accepted]);
        shop.buy("reported-late", "paid", 100).await;
        let earlier =
            json!({"user_id": "reported-late", "code": code, "occur_time": in_seconds(-60)});
        assert_eq!(shop.outcomes(earlier).await, [Accepted]);
    }
}

#[tokio::test]
async fn a_click_long_after_the_signup_wins_nothing() {
    for shop in Shop::each(json!({})).await {
        let token = shop.click(&shop.link("ann").await, "").await;
        let signup =
            |seconds| json!({"user_id": "bob", "token": token, "occur_time": in_seconds(seconds)});
        assert_eq!(shop.outcomes(signup(-3600)).await, [ClickExpired]);
        assert_eq!(shop.outcomes(signup(-60)).await, [Accepted]);
    }
}

#[tokio::test]
async fn nobody_is_referred_by_someone_within_ten_levels_below_them() {
    for shop in Shop::each(json!({})).await {
        for level in 0..11 {
            shop.refer(&level.to_string(), &(level + 1).to_string()).await;
        }
        for (below, outcome) in [("1", Cycle), ("10", Cycle), ("11", Accepted)] {
            let code = shop.link(below).await.code;
            assert_eq!(shop.outcomes(json!({"user_id": "0", "code": code})).await, [outcome]);
        }
    }
}

#[tokio::test]
async fn a_usable_code_beats_a_click_and_a_click_stands_in_for_a_refused_code() {
    for shop in Shop::each(json!({})).await {
        let (clicked, typed) = (shop.link("ann").await, shop.link("cy").await);
        let both = async |user| {
            let token = shop.click(&clicked, "").await;
            shop.signup(json!({"user_id": user, "code": typed.code, "token": token})).await
        };
        let [won] = &both("bob").await[..] else { panic!("one attribution is due") };
        let referral = won.referral.as_ref().unwrap();
        assert_eq!((&*referral.referrer_id, referral.source()), ("cy", ReferralSource::Code));

        shop.edit_link(&typed, json!({"disabled": true})).await.unwrap();
        let [refused, won] = &both("dee").await[..] else { panic!("two attributions are due") };
        let referral = won.referral.as_ref().unwrap();
        assert_eq!(
            (refused.outcome(), &*referral.referrer_id, referral.source()),
            (LinkDisabled, "ann", ReferralSource::Click)
        );
    }
}

#[tokio::test]
async fn a_repeated_signup_replays_and_pays_nothing_more() {
    let rules = json!([
        {"id": "give", "event": "signup", "recipient": "RECIPIENT_REFEREE", "fixed": usd(1000)},
        {"id": "get", "event": "signup", "fixed": usd(500)},
    ]);
    for shop in Shop::each(json!({"rules": rules})).await {
        let link = shop.link("ann").await;
        let signup = json!({"user_id": "bob", "token": shop.click(&link, "").await});
        let first = shop.signup(signup.clone()).await.remove(0);
        shop.edit_link(&link, json!({"disabled": true})).await.unwrap();

        assert_eq!(shop.signup(signup).await, [Attribution { replayed: true, ..first.clone() }]);
        assert_eq!((shop.available("bob").await, shop.available("ann").await), (1000, 500));
        let stored = shop
            .get_referral(json!({"program_id": "p", "referee_id": "bob"}))
            .await
            .unwrap()
            .referral;
        assert_eq!(stored, first.referral);
        assert!(stored.unwrap().first_reward_time.is_some());
    }
}

#[tokio::test]
async fn everyone_who_signs_up_is_enrolled_once_in_the_programs_that_ask_for_it() {
    for shop in Shop::each(json!({"auto_enroll": true})).await {
        shop.program("chosen", json!({})).await;
        shop.program("also", json!({"auto_enroll": true})).await;
        let own = shop
            .create_link(json!({"program_id": "also", "user_id": "bob", "code": "bob"}))
            .await
            .unwrap();

        let links = shop.record_signup(json!({"user_id": "bob"})).await.unwrap().links;
        assert_eq!((links.len(), &*links[0].program_id, &links[1]), (2, "p", &own.link.unwrap()));
        assert_eq!(shop.record_signup(json!({"user_id": "bob"})).await.unwrap().links, links);

        shop.edit(json!({"auto_enroll": false})).await;
        assert_eq!(shop.record_signup(json!({"user_id": "cy"})).await.unwrap().links.len(), 1);
    }
}

#[tokio::test]
async fn a_dry_signup_decides_and_stores_nothing() {
    let rules = json!([{"id": "r", "event": "signup", "fixed": usd(500)}]);
    for shop in Shop::each(json!({"auto_enroll": true, "rules": rules})).await {
        let token = shop.click(&shop.link("ann").await, "").await;
        let dry =
            shop.signup(json!({"user_id": "bob", "token": token, "validate_only": true})).await;
        assert_eq!(dry[0].decisions[0].outcome(), RewardOutcome::Rewarded);

        assert_eq!(shop.available("ann").await, 0);
        assert_eq!(shop.list_links(json!({"user_id": "bob"})).await.unwrap().links, []);
        assert_eq!(
            shop.get_referral(json!({"program_id": "p", "referee_id": "bob"})).await.refusal().0,
            Code::NotFound
        );
        assert_eq!(shop.outcomes(json!({"user_id": "cy", "token": token})).await, [Accepted]);
    }
}

#[tokio::test]
async fn referrals_are_listed_by_any_filter() {
    for shop in Shop::referred(json!({})).await {
        shop.refer("bob", "cy").await;
        shop.program("q", json!({})).await;
        let other = shop.link_in("q", "ann").await;
        shop.signup(json!({"user_id": "dee", "code": other.code})).await;

        for (filter, referees) in [
            (json!({"state": "REFERRAL_STATE_ACTIVE"}), vec!["bob", "cy", "dee"]),
            (json!({"program_id": "p"}), vec!["bob", "cy"]),
            (json!({"referrer_id": "ann"}), vec!["bob", "dee"]),
            (json!({"referrer_id": "ann", "program_id": "p"}), vec!["bob"]),
            (json!({"link_id": other.id}), vec!["dee"]),
            (json!({"referee_id": "cy", "referrer_id": "ann"}), vec![]),
        ] {
            let referrals = shop.list_referrals(filter).await.unwrap().referrals;
            assert_eq!(
                referrals.iter().map(|referral| &referral.referee_id).collect::<Vec<_>>(),
                referees
            );
        }
    }
}

#[tokio::test]
async fn a_click_is_spent_by_a_visitor_who_was_referred_already() {
    for shop in Shop::referred(json!({})).await {
        let token = shop.click(&shop.link("cy").await, "").await;
        for (user, outcome) in [("bob", AlreadyReferred), ("dee", ClickAlreadyUsed)] {
            assert_eq!(shop.outcomes(json!({"user_id": user, "token": token})).await, [outcome]);
        }
    }
}
