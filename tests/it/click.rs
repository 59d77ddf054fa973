use AttributionOutcome::*;

use crate::harness::*;

async fn referrers(shop: &Shop, user: &str, token: &str) -> Vec<(String, String)> {
    let attributions = shop.signup(json!({"user_id": user, "token": token})).await;
    let referrals = attributions.into_iter().map(|attribution| attribution.referral.unwrap());
    referrals.map(|referral| (referral.program_id, referral.referrer_id)).collect()
}

#[tokio::test]
async fn a_click_is_counted_and_gives_a_cookie_and_a_clean_url() {
    for database in Database::each().await {
        let shop = Shop::open(
            database,
            "links.base_url = 'https://shop.test'\ncookie = {name = 'r', domain = 'shop.test'}",
        )
        .await;
        shop.program("p", json!({"landing_url": "/join"})).await;
        let code = shop.link("ann").await.code;

        let url = format!("/shoes?q=a+b%2fc&ref={code}&sig=%7E%7e&&x#top");
        let click = shop.record_click(json!({"url": url})).await.unwrap();
        assert_eq!(
            (click.outcome(), &*click.program_id, &*click.referrer_id),
            (Accepted, "p", "ann")
        );
        assert_eq!(click.redirect_url, "/shoes?q=a+b%2fc&sig=%7E%7e&&x#top");
        let attributes = "HttpOnly; SameSite=Lax; Secure; Path=/; Domain=shop.test";
        assert_eq!(click.set_cookie, format!("r={}; {attributes}; Max-Age=604800", click.token));

        assert_eq!(
            shop.record_click(json!({"code": code})).await.unwrap().redirect_url,
            "https://shop.test/join"
        );
        join_all((0..48).map(|_| shop.record_click(json!({"code": code})))).await;
        assert_eq!(shop.link("ann").await.click_count, 50);

        let signup =
            shop.record_signup(json!({"user_id": "bob", "token": click.token})).await.unwrap();
        assert_eq!(signup.set_cookie, format!("r=; {attributes}; Max-Age=0"));
    }
}

#[tokio::test]
async fn odd_urls_and_mangled_cookies_get_an_outcome() {
    for shop in Shop::each(json!({})).await {
        let code = shop.link("ann").await.code;
        for (url, outcome, redirect) in [
            (format!("/?ref[]={code}"), UnknownCode, format!("/?ref[]={code}")),
            (format!("/?ref=junk&ref={code}"), Accepted, "/".into()),
            (format!("/?ref={code}&ref="), Accepted, "/".into()),
            (format!("//elsewhere.test/?ref={code}"), Accepted, "/elsewhere.test/".into()),
            ("/a?ref=".into(), UnknownCode, "/a".into()),
            ("/a?ref=%00%ff&b=\r\nc".into(), UnknownCode, "/a?b=%0D%0Ac".into()),
            (String::new(), UnknownCode, "/".into()),
        ] {
            let click =
                shop.record_click(json!({"url": url, "token": "mangled; \0"})).await.unwrap();
            assert_eq!((click.outcome(), &click.redirect_url), (outcome, &redirect), "{url}");
            assert_eq!(click.token.is_empty(), outcome != Accepted);
        }
    }
}

#[tokio::test]
async fn bots_and_dead_links_are_not_counted_and_leave_the_token_as_it_was() {
    for shop in Shop::each(json!({})).await {
        let token = shop.click(&shop.link("ann").await, "").await;
        let link = shop.link("bob").await;
        let visit = async |user_agent: &str| {
            let click = shop
                .record_click(json!({"url": link.url, "token": token, "user_agent": user_agent}))
                .await
                .unwrap();
            assert_eq!((&click.token, &*click.redirect_url), (&token, "http://localhost/"));
            click.outcome()
        };
        assert_eq!(visit("Slackbot-LinkExpanding 1.0").await, Bot);
        shop.edit_link(&link, json!({"disabled": true})).await.unwrap();
        assert_eq!(visit("").await, LinkDisabled);
        assert_eq!(shop.link("bob").await.click_count, 0);
    }
}

#[tokio::test]
async fn one_token_carries_the_winning_click_of_each_program() {
    for shop in Shop::each(json!({})).await {
        shop.program("first", json!({"attribution_model": "ATTRIBUTION_MODEL_FIRST_CLICK"})).await;
        let mut token = String::new();
        for (program, user) in [("p", "ann"), ("first", "ann"), ("p", "cy"), ("first", "cy")] {
            token = shop.click(&shop.link_in(program, user).await, &token).await;
        }
        assert_eq!(
            referrers(&shop, "bob", &token).await,
            [("first".into(), "ann".into()), ("p".into(), "cy".into())]
        );
    }
}

#[tokio::test]
async fn each_program_has_its_own_window_and_an_expired_click_drops_out() {
    for shop in Shop::each(json!({"attribution_window": "3600s"})).await {
        shop.program("long", json!({})).await;
        let token = shop.click(&shop.link("ann").await, "").await;
        let token = shop.click(&shop.link_in("long", "ann").await, &token).await;
        let late = json!({"user_id": "bob", "token": token, "occur_time": in_seconds(3601), "validate_only": true});
        assert_eq!(shop.outcomes(late).await, [ClickExpired, Accepted]);

        shop.edit(json!({"attribution_window": "0.000001s"})).await;
        let pruned = shop.record_click(json!({"url": "/", "token": token})).await.unwrap().token;
        assert_eq!(referrers(&shop, "bob", &pruned).await, [("long".into(), "ann".into())]);
    }
}

#[tokio::test]
async fn a_used_first_click_does_not_shut_out_the_next_visitor() {
    for shop in Shop::each(json!({"attribution_model": "ATTRIBUTION_MODEL_FIRST_CLICK"})).await {
        let leftover = shop.click(&shop.link("ann").await, "").await;
        referrers(&shop, "bob", &leftover).await;
        let token = shop.click(&shop.link("cy").await, &leftover).await;
        assert_eq!(referrers(&shop, "dee", &token).await, [("p".into(), "cy".into())]);
    }
}
