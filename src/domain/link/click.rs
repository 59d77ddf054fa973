//! Clicks, and the signed token in which a visitor carries them until sign-up.
//!
//! A token's body is a version byte, then 40 bytes for each click, oldest first: the click's id,
//! the link's id, and the time in big-endian microseconds. Version 2 adds a byte to each for its channel,
//! and is written only where a click has one. Tokens live in cookies for years, so a new layout needs a new
//! version, and these must stay readable.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use uuid::Uuid;

use super::{
    channel::{Channel, ChannelNumber},
    code::Code,
    typed::TypedCode,
};
use crate::domain::{
    id::{ProgramId, UserKey},
    program::{AttributionModel, Program},
    referral::attribution::Refusal,
    secret::Secret,
    time::Timestamp,
    user::Mentions,
};

const PURPOSE: &str = "token";
const CLICK_BYTES: usize = 40;

/// As many as keep a token under 3,600 bytes, so that its cookie stays under 4 KiB.
const MAX_CLICKS: usize = 65;
/// As many as fit the 200 characters of Stripe's `client_reference_id`.
const MAX_CLICKS_AT_CHECKOUT: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Click {
    pub id: Uuid,
    pub link_id: Uuid,
    pub at: Timestamp,
    pub channel: ChannelNumber,
}

impl Click {
    pub fn expires_at(&self, program: &Program) -> Timestamp {
        self.at.plus(program.terms.attribution_window)
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Some(Self {
            id: Uuid::from_slice(&bytes[..16]).ok()?,
            link_id: Uuid::from_slice(&bytes[16..32]).ok()?,
            at: Timestamp(i64::from_be_bytes(*bytes[32..].first_chunk()?)),
            channel: bytes.get(CLICK_BYTES).copied().unwrap_or(0),
        })
    }
}

pub fn write_token(secret: &Secret, clicks: &[Click]) -> String {
    let has_channels = clicks.iter().any(|click| click.channel != 0);
    let mut body = vec![if has_channels { 2 } else { 1 }];
    for click in clicks {
        body.extend(click.id.as_bytes());
        body.extend(click.link_id.as_bytes());
        body.extend(click.at.0.to_be_bytes());
        body.extend(has_channels.then_some(click.channel));
    }
    secret.seal(PURPOSE, &body)
}

/// `None` for a token that this database did not sign.
pub fn read_token(secret: &Secret, token: &str) -> Option<Vec<Click>> {
    // A cookie's value may stand in quotes.
    let body = secret.open(PURPOSE, token.trim().trim_matches('"'))?;
    let (clicks, size) = match body.split_first()? {
        (1, clicks) => (clicks, CLICK_BYTES),
        (2, clicks) => (clicks, CLICK_BYTES + 1),
        _ => return None,
    };
    clicks
        .len()
        .is_multiple_of(size)
        .then(|| clicks.chunks(size).map(Click::from_bytes).collect())?
}

/// Whether it is as long as a token with one click, and begins like one, whoever has signed or cut it.
pub fn resembles_token(text: &str) -> bool {
    let start = text.get(..76).and_then(|start| BASE64_URL_SAFE_NO_PAD.decode(start).ok());
    start.is_some_and(|bytes| matches!(bytes[0], 1 | 2))
}

#[derive(Clone, Debug)]
pub struct Token {
    pub text: String,
    /// With only the newest clicks.
    pub for_checkout: String,
    /// Of the newest click's link.
    pub code: String,
    /// Until the last of its clicks expires.
    pub lifetime: Duration,
}

/// A visitor's clicks that can still win a sign-up: one for each program, oldest first.
#[derive(Default)]
pub struct Trail(Vec<(Click, ProgramId, Timestamp, Code)>);

impl Trail {
    pub fn add(&mut self, mut click: Click, code: &Code, program: &Program, now: Timestamp) {
        let expires_at = click.expires_at(program);
        if expires_at <= now {
            return;
        }
        if let Some(earlier) = self.0.iter().position(|(_, id, ..)| *id == program.id) {
            let (earlier, ..) = match program.terms.attribution_model {
                AttributionModel::FirstClick => return,
                AttributionModel::LastClick => self.0.remove(earlier),
            };
            // A visitor who comes back to the same link by no channel still came by the first.
            if click.channel == 0 && click.link_id == earlier.link_id {
                click.channel = earlier.channel;
            }
        }
        if self.0.len() == MAX_CLICKS {
            self.0.remove(0);
        }
        self.0.push((click, program.id.clone(), expires_at, code.clone()));
    }

    /// `None` if there are no clicks.
    pub fn token(&self, secret: &Secret, now: Timestamp) -> Option<Token> {
        let last_expiry = self.0.iter().map(|(_, _, expires_at, _)| *expires_at).max()?;
        let clicks: Vec<_> = self.0.iter().map(|(click, ..)| *click).collect();
        let text = write_token(secret, &clicks);
        let for_checkout = match clicks.len().saturating_sub(MAX_CLICKS_AT_CHECKOUT) {
            0 => text.clone(),
            older => write_token(secret, &clicks[older..]),
        };
        Some(Token {
            text,
            for_checkout,
            code: self.0.last()?.3.to_string(),
            lifetime: now.until(last_expiry),
        })
    }
}

/// Someone follows a link.
#[derive(Clone, Debug)]
pub struct NewClick {
    pub code: TypedCode,
    /// Those that the visitor has so far.
    pub tokens: Vec<String>,
    pub channel: Option<Channel>,
    pub by_bot: bool,
}

impl NewClick {
    pub fn ensure_by_person(&self) -> Result<(), Refusal> {
        if self.by_bot { Err(Refusal::Bot) } else { Ok(()) }
    }
}

/// What became of a visit.
#[derive(Clone, Debug)]
pub struct Visited {
    pub outcome: Result<(), Refusal>,
    /// The link's program and owner, where the code led to a link.
    pub link: Option<(ProgramId, UserKey)>,
    pub landing_url: String,
    pub token: Option<Token>,
}

impl Mentions for Visited {
    fn mentions(&self, users: &mut Vec<UserKey>) {
        users.extend(self.link.as_ref().map(|(_, owner)| *owner));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::time::DAY;

    fn click(number: u128, day: u32) -> Click {
        let at = Timestamp(0).plus(DAY * day);
        Click { id: Uuid::from_u128(number), link_id: Uuid::from_u128(number + 1), at, channel: 0 }
    }

    fn program(number: u128, days: u32, model: AttributionModel) -> Program {
        let mut program = crate::domain::examples::program(&format!("p{number}"));
        program.terms.attribution_window = DAY * days;
        program.terms.attribution_model = model;
        program
    }

    #[test]
    fn the_first_token_format_stays_readable() {
        let token = "AQAAAAAAAAAAAAAAAAAAAAEAAAAAAAAAAAAAAAAAAAACAAAAKDuuwADZwcN8zQqzZZjeJNK0yriK";
        assert_eq!(read_token(&Secret::new(b"key"), token), Some(vec![click(1, 2)]));
    }

    #[test]
    fn a_checkout_gets_the_newest_three_clicks_with_their_channels_in_200_characters() {
        let (secret, mut trail) = (Secret::new(b"key"), Trail::default());
        let clicks = Vec::from_iter((0..65).map(|n| Click { channel: n, ..click(n.into(), 0) }));
        for click in &clicks {
            let program = program(click.id.as_u128(), 7, AttributionModel::LastClick);
            trail.add(*click, &Code::trusted("C"), &program, Timestamp(0));
        }
        let Token { text, for_checkout, .. } = trail.token(&secret, Timestamp(0)).unwrap();
        assert!(text.len() < 3600 && for_checkout.len() <= 200);
        assert_eq!(read_token(&secret, &for_checkout).unwrap(), clicks[62..]);
        assert_eq!(read_token(&secret, &text), Some(clicks));
    }

    #[test]
    fn a_full_token_drops_its_oldest_clicks() {
        let (secret, mut trail) = (Secret::new(b"key"), Trail::default());
        for number in 0..100 {
            trail.add(
                click(number, 0),
                &Code::trusted("C"),
                &program(number, 7, AttributionModel::LastClick),
                Timestamp(0),
            );
        }
        let token = trail.token(&secret, Timestamp(0)).unwrap().text;
        assert!(token.len() < 3500);
        let newest: Vec<_> = (35..100).map(|number| click(number, 0)).collect();
        assert_eq!(read_token(&secret, &token), Some(newest));
    }

    proptest! {
        #![proptest_config(crate::domain::seeded())]

        #[test]
        fn only_an_untouched_token_opens_and_only_with_its_key(
            numbers in prop::collection::vec(0..u128::MAX, 1..5),
            position: prop::sample::Index,
            other in "[A-Za-z0-9_-]?",
        ) {
            let secret = Secret::new(b"key");
            let clicks: Vec<_> = numbers.into_iter().map(|number| click(number, 9)).collect();
            let token = write_token(&secret, &clicks);
            prop_assert_eq!(read_token(&secret, &token), Some(clicks));
            prop_assert_eq!(read_token(&Secret::new(b"other key"), &token), None);

            let (mut mangled, at) = (token.clone(), position.index(token.len()));
            mangled.replace_range(at..=at, &other);
            prop_assert_eq!(read_token(&secret, &mangled).is_some(), mangled == token);
        }

        #[test]
        fn a_trail_holds_the_winning_live_click_of_each_program(
            visits in prop::collection::vec((0..3usize, 0..3u32), 1..12),
        ) {
            use AttributionModel::{FirstClick, LastClick};
            let programs = [program(0, 2, LastClick), program(1, 3, FirstClick), program(2, 9, FirstClick)];
            let secret = Secret::new(b"key");
            let (mut day, mut carried) = (0, Vec::<Click>::new());
            let mut winners: [Option<(u32, Click)>; 3] = [None; 3];

            for (index, wait) in visits {
                day += wait;
                let new = click(index as u128, day);
                let mut trail = Trail::default();
                for click in carried.into_iter().chain([new]) {
                    trail.add(click, &Code::trusted("C"), &programs[click.id.as_u128() as usize], new.at);
                }
                carried = read_token(&secret, &trail.token(&secret, new.at).unwrap().text).unwrap();

                for (winner, days) in winners.iter_mut().zip([2, 3, 9]) {
                    winner.take_if(|(clicked, _)| *clicked + days <= day);
                }
                if index == 0 || winners[index].is_none() {
                    winners[index] = Some((day, new));
                }
                let mut held = carried.clone();
                held.sort_by_key(|click| click.id);
                prop_assert_eq!(held, winners.iter().flatten().map(|(_, click)| *click).collect::<Vec<_>>());
            }
        }
    }
}
