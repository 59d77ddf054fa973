//! The public HTTP port.

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::harness::*;

async fn shop(database: Database) -> Shop {
    let shop =
        Shop::open(database, "http.listen = '127.0.0.1:0'\nlinks.base_url = 'https://shop.test'")
            .await;
    shop.program("p", json!({"landing_url": "/join?plan=pro#form"})).await;
    shop.create_link(json!({"program_id": "p", "user_id": "ann", "code": "Zoë"})).await.unwrap();
    shop
}

async fn connect(shop: &Shop) -> TcpStream {
    TcpStream::connect(shop.server.http_address().unwrap()).await.unwrap()
}

struct Reply(String);

impl Reply {
    fn status(&self) -> &str {
        self.0.split(' ').nth(1).unwrap_or("closed")
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}

/// Speaks raw HTTP, so that no client tidies the request.
async fn send(shop: &Shop, request: &str, header: &str) -> Reply {
    let (mut stream, mut reply) = (connect(shop).await, String::new());
    // The server may close while an oversized request is still being written.
    stream
        .write_all(
            format!("{request} HTTP/1.1\r\nHost: elsewhere.test\r\n{header}\r\n\r\n").as_bytes(),
        )
        .await
        .ok();
    soon(stream.read_to_string(&mut reply)).await.ok();
    Reply(reply)
}

#[tokio::test]
async fn a_visit_is_counted_gets_the_cookie_and_goes_on_to_the_landing_page() {
    for database in Database::each().await {
        let shop = shop(database).await;
        shop.program("long", json!({"attribution_window": "864000s"})).await;
        let earlier = shop.click(&shop.link_in("long", "cy").await, "").await;

        let cookies = format!("Cookie: broken; other=é; ref={earlier}");
        let reply =
            send(&shop, "GET /r/ZO%C3%8B/?utm_source=a%2Fb+c&ref=x&plan=free&to=%0d%0a", &cookies)
                .await;
        assert_eq!((reply.status(), reply.header("cache-control")), ("302", Some("no-store")));
        assert_eq!(
            reply.header("location"),
            Some("https://shop.test/join?plan=pro&utm_source=a%2Fb+c&to=%0d%0a#form")
        );
        let cookie = cookie::Cookie::parse(reply.header("set-cookie").unwrap()).unwrap();
        assert_eq!(
            (cookie.http_only(), cookie.same_site()),
            (Some(true), Some(cookie::SameSite::Lax))
        );
        assert!(cookie.max_age().unwrap().whole_days() >= 9);

        assert_eq!(shop.link("ann").await.click_count, 1);
        assert_eq!(
            shop.outcomes(json!({"user_id": "bob", "token": cookie.value()})).await,
            [AttributionOutcome::Accepted; 2]
        );
    }
}

#[tokio::test]
async fn what_is_not_a_person_or_not_a_live_link_is_redirected_and_not_counted() {
    for database in Database::each().await {
        let shop = shop(database).await;
        let dead =
            shop.edit_link(&shop.link("bob").await, json!({"disabled": true})).await.unwrap();
        let (landing, home) = ("https://shop.test/join?plan=pro#form", "https://shop.test/");
        for (request, header, location) in [
            ("HEAD /r/Zo%C3%AB", "", landing),
            ("GET /r/Zo%C3%AB", "Sec-Purpose: prefetch;prerender", landing),
            ("GET /r/Zo%C3%AB", "User-Agent: facebookexternalhit/1.1", landing),
            (&format!("GET /r/{}", dead.code), "", landing),
            ("GET /r/unknown", "", home),
            ("GET /r/", "", home),
            ("GET /r/%00%ff//elsewhere.test", "", home),
            ("GET http://elsewhere.test/r/x", "", home),
        ] {
            let reply = send(&shop, request, header).await;
            assert_eq!(
                (reply.status(), reply.header("location"), reply.header("set-cookie")),
                ("302", Some(location), None),
                "{request}"
            );
        }
        assert_eq!(
            shop.get_stats(json!({"program_id": "p"})).await.unwrap().total.unwrap().clicks,
            0
        );
    }
}

#[tokio::test]
async fn the_port_serves_nothing_else_and_bounds_what_it_reads() {
    let shop = shop(Database::sqlite()).await;
    for (request, status) in [
        ("GET /", "404"),
        ("GET /metrics", "404"),
        ("POST /referrald.v1.LinkService/ListLinks", "404"),
        ("POST /r/x", "405"),
        (&format!("GET /r/x?{}", "a".repeat(9000)), "414"),
    ] {
        assert_eq!(send(&shop, request, "").await.status(), status);
    }
    let oversized = send(&shop, "GET /r/x", &format!("Cookie: {}", "a".repeat(70_000))).await;
    assert!(["431", "closed"].contains(&oversized.status()));

    let mut silent = connect(&shop).await;
    silent.write_all(b"GET /r/x HTTP/1.1\r\n").await.unwrap();
    // Other calls go on meanwhile, and then it is cut off.
    assert_eq!(send(&shop, "GET /r/x", "").await.status(), "302");
    assert_eq!(soon(silent.read(&mut [0; 8])).await.unwrap(), 0);
}

#[tokio::test]
async fn a_crowd_of_visitors_is_counted_exactly_while_other_writes_go_on() {
    for database in Database::each().await {
        let shop = shop(database).await;
        let visits = join_all((0..100).map(|_| send(&shop, "GET /r/Zo%C3%AB", "")));
        let (replies, _) = tokio::join!(visits, shop.refer("ann", "bob"));
        assert!(replies.iter().all(|reply| reply.status() == "302"));
        assert_eq!(shop.link("ann").await.click_count, 100);
    }
}
