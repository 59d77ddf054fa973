//! What a support desk does to put a mistake right.

mod assignment;
mod cancellation;
mod grace;
mod net;
mod suspension;
mod trail;
mod undo;

use crate::harness::*;

async fn available<const N: usize>(shop: &Shop, users: [&str; N]) -> [i64; N] {
    join_all(users.map(|user| shop.available(user))).await.try_into().unwrap()
}

fn moved<const N: usize>(changes: [(&str, i64); N]) -> Vec<(String, i64)> {
    changes.map(|(user, minor_units)| (user.to_owned(), minor_units)).into()
}
