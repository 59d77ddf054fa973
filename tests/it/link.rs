use referrald::{CodeGenerator, CodeRequest};

use crate::harness::*;

async fn with_code(
    shop: &Shop,
    user: &str,
    code: &str,
) -> Result<CreateLinkResponse, tonic::Status> {
    shop.create_link(json!({"program_id": "p", "user_id": user, "code": code})).await
}

async fn owner(shop: &Shop, typed: &str) -> Option<String> {
    match shop.get_link(json!({"code": typed})).await {
        Ok(found) => Some(found.link.unwrap().user_id),
        failed => {
            assert_eq!(failed.refusal().1, "NOT_FOUND");
            None
        }
    }
}

#[tokio::test]
async fn a_sloppy_code_the_uuid_in_capitals_and_the_pasted_url_find_one_link() {
    for shop in Shop::each(json!({"landing_url": "/register"})).await {
        let link = with_code(&shop, "ann", "K7M2QX9P").await.unwrap().link.unwrap();
        assert_eq!(link.url, "http://localhost/register?ref=K7M2QX9P");
        assert_eq!(link.uuid_url, format!("http://localhost/register?ref={}", link.id));

        for typed in
            [" k7m2 qx9p ", &link.id.to_uppercase(), &link.url, &link.uuid_url, "k7m2qx9p."]
        {
            assert_eq!(shop.get_link(json!({"code": typed})).await.unwrap().link.unwrap(), link);
        }
        for junk in ["K7M2QX9", "K7M2QX9P0", "\0", "%", "' OR 1=1 --", &"é".repeat(100_000)] {
            assert_eq!(owner(&shop, junk).await, None);
        }
    }
}

#[tokio::test]
async fn a_code_can_be_a_username_a_number_or_letters_of_any_script() {
    for shop in Shop::each(json!({})).await {
        for (code, typed) in [
            ("jo.smith", "Jo.Smith"),
            ("007", "007"),
            ("7", "7"),
            ("Юля", "ЮЛЯ"),
            ("田中", "田 中"),
        ] {
            let link = with_code(&shop, code, code).await.unwrap().link.unwrap();
            assert_eq!(link.code, code);
            assert_eq!(owner(&shop, typed).await.unwrap(), code);
            assert_eq!(owner(&shop, &link.url).await.unwrap(), code);
        }
    }
}

#[tokio::test]
async fn a_final_dot_is_dropped_only_where_the_exact_code_matches_nothing() {
    for shop in Shop::each(json!({})).await {
        with_code(&shop, "plain", "jr").await.unwrap();
        assert_eq!(owner(&shop, "jr.").await.unwrap(), "plain");
        with_code(&shop, "dotted", "jr.").await.unwrap();
        assert_eq!(owner(&shop, "jr.").await.unwrap(), "dotted");
        assert_eq!(owner(&shop, "jr!").await.unwrap(), "plain");
    }
}

#[tokio::test]
async fn a_code_belongs_to_one_link_of_all_programs_for_good() {
    for shop in Shop::each(json!({})).await {
        shop.program("q", json!({})).await;
        let link = with_code(&shop, "ann", "first").await.unwrap().link.unwrap();
        let renamed = shop.edit_link(&link, json!({"code": "second"})).await.unwrap();
        assert_eq!(renamed.former_codes, ["first"]);
        assert_eq!(owner(&shop, "FIRST").await.unwrap(), "ann");

        let other = shop.link_in("q", "bob").await;
        for taken in ["FIRST", "Second", &link.id] {
            assert_eq!(
                with_code(&shop, "cy", taken).await.refusal(),
                (Code::AlreadyExists, "CODE_TAKEN".into())
            );
            assert_eq!(
                shop.edit_link(&other, json!({"code": taken})).await.refusal().1,
                "CODE_TAKEN"
            );
        }
        let back = shop.edit_link(&link, json!({"code": "First"})).await.unwrap();
        assert_eq!((&*back.code, back.former_codes), ("First", vec!["second".to_owned()]));
    }
}

#[tokio::test]
async fn a_user_has_one_link_in_a_program_however_often_they_ask() {
    for shop in Shop::each(json!({})).await {
        let created = join_all((0..20).map(|_| with_code(&shop, "ann", ""))).await;
        let created: Vec<_> = created.into_iter().map(Result::unwrap).collect();
        assert_eq!(created.iter().filter(|created| !created.replayed).count(), 1);
        assert!(created.iter().all(|other| other.link == created[0].link));

        let code = created[0].link.as_ref().unwrap().code.to_lowercase();
        assert!(with_code(&shop, "ann", &code).await.unwrap().replayed);
        assert_eq!(with_code(&shop, "ann", "another").await.refusal().1, "ID_REUSED");
    }
}

#[tokio::test]
async fn generated_codes_follow_the_configuration_until_none_is_free() {
    let config = "codes = {length = 2, alphabet = '01', max_attempts = 300}\n\
                  links = {base_url = 'https://shop.test/en', parameter = 'via'}";
    for database in Database::each().await {
        let shop = Shop::open(database, config).await;
        shop.program("p", json!({"landing_url": "join?plan=pro#form"})).await;
        let links = join_all(["a", "b", "c", "d"].map(|user| shop.link(user))).await;
        let mut urls: Vec<_> = links.into_iter().map(|link| link.url).collect();
        urls.sort();
        assert_eq!(
            urls,
            ["00", "01", "10", "11"]
                .map(|code| format!("https://shop.test/en/join?plan=pro&via={code}#form"))
        );
        assert_eq!(
            with_code(&shop, "e", "").await.refusal(),
            (Code::ResourceExhausted, "CODE_SPACE_EXHAUSTED".into())
        );
    }
}

#[tokio::test]
async fn a_custom_generator_is_asked_again_for_a_bad_or_taken_code_and_its_panic_stays_its_own() {
    struct Numbered;
    impl CodeGenerator for Numbered {
        fn generate(&self, request: &CodeRequest) -> String {
            assert_ne!(request.user_id, "unlucky");
            match request.attempt {
                1 => "not a code".into(),
                attempt => format!("{}-{}-{attempt}", request.program_id, request.user_id),
            }
        }
    }
    for database in Database::each().await {
        let shop =
            Shop::with_plugins(database, "", |builder| builder.code_generator(Numbered)).await;
        shop.program("p", json!({})).await;
        with_code(&shop, "bob", "p-ann-2").await.unwrap();
        let (unlucky, link) = tokio::join!(with_code(&shop, "unlucky", ""), shop.link("ann"));
        assert_eq!(unlucky.refusal(), (Code::Internal, "INTERNAL".into()));
        assert_eq!(link.code, "p-ann-3");
    }
}

#[tokio::test]
async fn a_link_says_whether_it_could_win_a_signup() {
    for shop in Shop::referred(json!({})).await {
        let link = shop.link("ann").await;
        for (fields, usable) in [
            (json!({"disabled": true}), false),
            (json!({"disabled": false, "expire_time": in_seconds(-1)}), false),
            (json!({"expire_time": null, "max_referrals": 1}), false),
            (json!({"max_referrals": 2}), true),
        ] {
            assert_eq!(shop.edit_link(&link, fields).await.unwrap().usable, usable);
        }
        shop.edit(json!({"paused": true})).await;
        assert!(!shop.link("ann").await.usable);
    }
}

#[tokio::test]
async fn lists_come_in_pages_whose_tokens_fit_only_their_filters() {
    for shop in Shop::each(json!({})).await {
        shop.program("q", json!({})).await;
        shop.link_in("q", "user-1").await;
        let users: Vec<_> = (0..1005).map(|n| format!("user-{n}")).collect();
        join_all(users.iter().map(|user| shop.link(user))).await;

        assert_eq!(shop.list_links(json!({})).await.unwrap().links.len(), 100);
        assert_eq!(shop.list_links(json!({"user_id": "user-1"})).await.unwrap().links.len(), 2);
        assert_eq!(
            shop.list_links(json!({"user_id": "user-1", "program_id": "q"}))
                .await
                .unwrap()
                .links
                .len(),
            1
        );
        assert_eq!(shop.list_links(json!({"user_id": "nobody"})).await.unwrap().links, []);

        let first = shop.list_links(json!({"program_id": "p", "page_size": 5000})).await.unwrap();
        let token = first.next_page_token;
        let rest = shop.list_links(json!({"program_id": "p", "page_token": token})).await.unwrap();
        assert_eq!((first.links.len(), rest.links.len(), &*rest.next_page_token), (1000, 5, ""));
        let seen: std::collections::HashSet<_> =
            first.links.iter().chain(&rest.links).map(|link| &link.id).collect();
        assert_eq!(seen.len(), 1005);

        assert_eq!(
            shop.list_links(json!({"program_id": "q", "page_token": token})).await.bad_fields(),
            ["page_token"]
        );
        assert_eq!(
            shop.list_rewards(json!({"program_id": "p", "page_token": token})).await.bad_fields(),
            ["page_token"]
        );
    }
}
