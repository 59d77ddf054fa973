//! `import csv --partners`.

use super::*;

const FILE: &str = "id,email,first_name,last_name,paypal_email,state,token
1,one@a.test,First,Agency,pay@a.test,active,alpha
2,two@a.test,Second,Agency,,pending,beta
3,three@a.test,Third,,,banned,gamma
";

#[tokio::test]
async fn it_emails_nobody_until_they_are_all_invited() {
    for database in Database::each().await {
        let site = Site::open(database).await;
        let shop = &site.shop;
        let import = async |text: &str| shop.database.import(text, &["--partners"]).await;
        let (succeeded, said) =
            import(&format!("{FILE}4,ONE@a.test,,,,active,delta\n5,five,,,,active,epsilon\n"))
                .await;
        assert!(
            !succeeded
                && said.contains("that of an earlier row")
                && said.contains("is no email address"),
            "{said}"
        );
        for counts in [
            "2 profiles and 1 applications added",
            "0 profiles and 0 applications added, 3 already there",
        ] {
            let (_, said) = import(FILE).await;
            assert!(said.contains(counts), "{said}");
        }
        assert_eq!(shop.database.number("SELECT count(*) FROM deliveries").await, 0);
        assert_eq!(
            shop.get_profile(json!({"user_id": "1"})).await.unwrap().profile.unwrap().name,
            "First Agency"
        );
        assert_eq!(
            shop.get_payout_account(json!({"user_id": "1"}))
                .await
                .unwrap()
                .account
                .unwrap()
                .address,
            "pay@a.test"
        );
        assert_eq!(shop.list_links(json!({})).await.unwrap().links.len(), 2);

        for count in [1, 0] {
            assert_eq!(
                shop.welcome_partners(json!({"program_id": "p"})).await.unwrap().count,
                count
            );
        }
        site.inbox.take("one@a.test", "Your code is alpha").await;
        let waiting = shop.list_applications(json!({})).await.unwrap().applications.remove(0);
        shop.review_application(
            json!({"application_id": waiting.id, "state": "APPLICATION_STATE_APPROVED"}),
        )
        .await
        .unwrap();
        site.inbox.take("two@a.test", "Your code is beta").await;
        shop.database.verify().await;
    }
}
