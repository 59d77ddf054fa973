//! CSV files as people save them.

use super::*;

const CLEAN: &str = "user_id,code,referred_by,created_at,balance\n\
                     007,Zoé,,2026-03-04 17:30:00,1234.5\n\
                     7,SEVEN,007,2026-03-25 08:00:00,-3\n\
                     8,EIGHT,7,2026-03-26 00:00:00,\n";

async fn shop() -> Shop {
    let shop = Shop::open(Database::sqlite(), "").await;
    shop.program("p", json!({})).await;
    shop
}

/// Imports the file into a new database, and checks that it holds what `CLEAN` says.
async fn reads_as_clean(file: impl AsRef<[u8]>, flags: &[&str]) -> String {
    let shop = shop().await;
    let said = imported(&shop, &file, &[flags, &["--unit", "EUR"]].concat()).await;
    let mut rows = Vec::new();
    for link in shop.list_links(json!({})).await.unwrap().links {
        let balance = shop.balance(&link.user_id, "EUR").await.available;
        rows.push(format!(
            "{} {} {} {balance}",
            link.user_id,
            link.code,
            link.create_time.unwrap()
        ));
    }
    rows.extend(referrals(&shop, "p").await);
    let due = [
        "007 Zoé 2026-03-04T17:30:00Z 123450",
        "7 SEVEN 2026-03-25T08:00:00Z -300",
        "8 EIGHT 2026-03-26T00:00:00Z 0",
        "007>7",
        "7>8",
    ];
    assert_eq!(rows, due, "{}", String::from_utf8_lossy(file.as_ref()));
    said
}

#[tokio::test]
async fn every_encoding_gives_the_same_result() {
    let marked = format!("\u{feff}{CLEAN}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()
    };
    for file in [
        CLEAN.into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        marked.into(),
    ] {
        reads_as_clean(file, &[]).await;
    }
    let said = reads_as_clean(encoding_rs::WINDOWS_1252.encode(CLEAN).0, &[]).await;
    assert!(said.contains("read as Windows-1252"), "{said}");
    reads_as_clean(encoding_rs::MACINTOSH.encode(CLEAN).0, &["--encoding", "macintosh"]).await;
}

#[tokio::test]
async fn every_layout_gives_the_same_result() {
    for file in [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",\n").replacen(",\n", "\n", 1),
        CLEAN.replace(',', "\t").replace("\t\t", "\t\\N\t"),
        CLEAN.replace(',', " , ").replace(",  ,", ", NULL ,"),
        format!("\"Users, by id\n\nsep=,\n{}", CLEAN.replace('\n', "\n,,,,\n\n")),
        "Balance;User ID;Referrer-ID;referralCode;Created At\n\
         ;8;SEVEN;EIGHT;26.03.2026\n\
         -3,00 €;7;zoé;SEVEN;25.03.2026 08:00\n\
         Balance;User ID;Referrer-ID;referralCode;Created At\n\
         1.234,50 €;=\"007\";0;Zoé;04.03.2026 17:30"
            .into(),
        "ID,affiliate_id,referred_by,created_at,balance\n\
         007,Zoé,,3/4/2026 5:30 PM,\"1,234.50\"\n\
         7,SEVEN,007,3/25/2026 8:00 AM,(3.00)\n\
         8,EIGHT,7,\"Mar 26, 2026\"\n"
            .into(),
    ] {
        reads_as_clean(file, &[]).await;
    }
    let in_berlin =
        CLEAN.replace("17:30", "18:30").replace("08:00:", "09:00:").replace(" 00:00", " 01:00");
    reads_as_clean(in_berlin, &["--time-zone", "Europe/Berlin"]).await;
}

#[tokio::test]
async fn columns_are_mapped_and_the_rest_are_named() {
    let shop = shop().await;
    let file = "id,User Name,Invited by,bio,balance\n1,ann,,\"two\nlines\",5800\n2,bob,ann,,\n";
    let flags = [
        "--column",
        "user_id=user_name",
        "--column",
        "code=User Name",
        "--column",
        "referred_by=invited by",
        "--unit",
        "jpy",
    ];
    let said = imported(&shop, file, &flags).await;
    assert!(said.contains(r#"ignored columns: "id", "bio""#), "{said}");
    assert_eq!(owner(&shop, "BOB").await.unwrap(), "bob");
    assert_eq!(referrals(&shop, "p").await, ["ann>bob"]);
    assert_eq!(shop.balance("ann", "JPY").await.available, 5800);
}

#[tokio::test]
async fn what_is_ambiguous_stops_the_import_until_a_flag_settles_it() {
    let shop = shop().await;
    let file = "id;code;referred_by;created_at;balance\n1;2;;;\n2;1;;03/04/2026;\n3;;1;;1,234\n";
    let mut flags = vec!["--unit", "KWD", "--skip-invalid"];
    for (due, flag) in [
        (
            r#""03/04/2026" on line 3 can be read in more than one way; pass --date-order dmy or --date-order mdy"#,
            "--date-order=mdy",
        ),
        (
            r#""1,234" on line 4 can be read in more than one way; pass --decimal point or --decimal comma"#,
            "--decimal=comma",
        ),
        (
            r#""1" on line 4 is one user's id and another's code; pass --referred-by ids"#,
            "--referred-by=codes",
        ),
    ] {
        let said = refused(&shop, file, &flags).await;
        assert!(said.contains(due), "{said}");
        flags.push(flag);
    }
    imported(&shop, file, &flags).await;
    assert_eq!(shop.link("2").await.create_time.unwrap().to_string(), "2026-03-04T00:00:00Z");
    assert_eq!(shop.balance("3", "KWD").await.available, 1234);
    assert_eq!(referrals(&shop, "p").await, ["2>3"]);
}

#[tokio::test]
async fn a_file_that_cannot_be_read_says_why() {
    let shop = shop().await;
    for (file, flags, due) in [
        (&b""[..], &[][..], "no header with a column user_id or id"),
        (b"PK\x03\x04", &[], "save the sheet as CSV"),
        (b"id\n\xc3\xa9\nb\xe9\n", &[], "line 3 is not UTF-8 text"),
        (b"id,code,referral_code\n", &[], r#""code", "referral_code" could each be code"#),
        (
            b"id,name\n",
            &["--column", "code=login"],
            r#"no column is named "login"; the file has "id", "name""#,
        ),
        (b"id,balance\n", &[], "--unit USD"),
        (b"id\n", &["--unit", "USD"], "--column balance=HEADER"),
        (b"id,position\n", &[], "the program has no waitlist"),
        (b"id\n", &["--rewarded", "stamped"], "needs a column rewarded_at"),
        (
            b"id,created_at\n1,13/04/2026\n2,04/13/2026\n",
            &[],
            "on line 3 is written in another way",
        ),
        (b"id,created_at\n1,26-03-14\n", &[], "--date-order dmy or --date-order ymd"),
        (
            b"id,code,referred_by\n1,A,\n2,,1\n3,,A\n",
            &[],
            r#""1" on line 3 is an id, and "A" on line 4 is a code"#,
        ),
        (
            b"id,balance,note\n1,5,\n2,1,234.50,\n",
            &["--unit", "USD"],
            "line 3: the row has 4 cells",
        ),
        (b"id,code\n1,A\nid,code,created_at\n2,B,\n", &[], "line 3: the row has 3 cells"),
        (b"```csv\nid,code\n1,A\n```\n", &[], r#"line 4: user_id is "```""#),
        (b"id,code\n--,----\n1,A\n", &[], r#"line 2: user_id is "--""#),
        (b"id\n1e+05\n", &[], "export the column as text"),
        (b"id,bio\n1,\"open\n2,x\n3,\"y\"\n", &[], "line 2: a quote is not closed"),
        (
            b"id,code\n1,\"\x1b[2J\"\n\x1b[2J,\n",
            &[],
            r"line 3: user_id holds the control character '\u{1b}'",
        ),
    ] {
        let said = refused(&shop, file, flags).await;
        assert!(said.contains(due) && !said.contains('\x1b'), "{said}");
    }
    let said = shop.database.run(&["import", "csv", "users.csv", "--program", "q"]).await.1;
    assert_eq!(said, "error: program \"q\" does not exist; call CreateProgram first\n");
}
