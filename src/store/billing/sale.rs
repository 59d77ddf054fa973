//! Turns a checkout into a referral, and a payment into a conversion.

use super::{
    object::{self, ObjectBy},
    warning,
};
use crate::domain::{
    billing::{
        Booking, Checkout, Discount, Notice, Object, Payment,
        event::{BillingEvent, Tried, WaitingFor},
        late::{Change, Correction, correction},
        warning::WarningKind,
    },
    error::quoted,
    link::code::Code,
    referral::{
        Referral, ReferralState,
        attribution::{Attribution, Refusal, Refused, Signup},
    },
    reward::{
        conversion::{Conversion, NewConversion},
        redecision::Redecision,
    },
    user::User,
};
use crate::store::{
    attribution::{review, signup},
    billing,
    engine::bug,
    job::JobBy,
    link::code,
    prelude::*,
    program::{self, CurrentBy},
    referral,
    reward::{
        conversion::{self, ConversionBy},
        redecision,
    },
    user,
};

const NO_USER: &str =
    "it waits for its customer's user, from the metadata of another event or from BindCustomer";

type Payer = billing_payers::Model;

table! {
    mod billing_payers = "billing_payers" for Payer {
        User(user_key: UserKey),
        last_paid_at: Timestamp,
    }
    enum PayerBy {}
}

/// A payment's conversion, and its user.
pub(super) fn prefetch(books: &mut Books, source: &SourceName, notice: &Notice) {
    let (Some(customer), Some((_, Booking::Sale { payment: Some(payment), .. }))) =
        (&notice.customer, &notice.booking)
    else {
        return;
    };
    books.prefetch(ConversionBy::Id(payment.conversion_id.clone()));
    match &customer.user_id {
        Some(id) => conversion::prefetch_buyer(books, id),
        None => books.prefetch_with::<User, _>(
            ObjectBy::Id(customer.id.clone(), source.clone()),
            "user_key",
            "key",
        ),
    }
}

pub(super) fn try_sale(
    books: &mut Books,
    event: &mut BillingEvent,
    checkout: Option<Checkout>,
    payment: Option<Payment>,
) -> Step<Tried> {
    let customer_key = event.customer_key.ok_or_else(|| bug("a sale has no customer"))?;
    // A sale that names its user is that user's, whoever the customer is.
    let Some(user_key) = event.user_key.or(books.get(ObjectBy::Key(customer_key))?.user_key) else {
        return Ok(Tried::Waiting(WaitingFor::User, customer_key, NO_USER.into()));
    };
    let user = user::get(books, user_key)?;
    event.user_key = Some(user.key);
    let checkout = checkout.filter(|checkout| !checkout.is_empty() && !user.is_erased);
    let mut payment = payment;
    if let Some(unknown) = payment
        .as_mut()
        .map(|payment| spell_codes(books, &event.source, payment))
        .transpose()?
        .flatten()
    {
        let detail = format!(
            "it waits for the code of the discount {}, which may say whose order it is; edit that code at the provider, so that it sends an event about it",
            unknown.id
        );
        return Ok(Tried::Waiting(WaitingFor::PromotionCode, unknown.key, detail));
    }
    let (mut done, mut awaited) = (Vec::new(), None);
    if let Some(checkout) = &checkout {
        if let Some(waiting) = billing::wait_if_busy(books, user.key)? {
            return Ok(waiting);
        }
        awaited = check_out(books, event, &user, checkout, &mut done)?;
    }
    match payment {
        Some(payment) => {
            let is_new = record_payment(books, &event.source, &user, &payment)?;
            event.conversion_id = Some(payment.conversion_id);
            match is_new {
                false if checkout.is_none() => {
                    return Ok(Tried::Ignored(
                        "a conversion with this id is recorded already".into(),
                    ));
                }
                false => done.push("its payment is recorded already".into()),
                true => done
                    .push(format!("recorded {}, net of tax and shipping", payment.net.readable())),
            }
        }
        None if event.conversion_id.is_some() => done.push("recorded its payment".into()),
        None if user.is_erased => done.push("its user is erased, so nobody is referred".into()),
        None if checkout.is_none() => {
            done.push("it has no token, code or payment of its own".into())
        }
        None => {}
    }
    event.booking = Some(Booking::Sale { checkout, payment: None });
    let done = done.join("; ");
    Ok(match awaited {
        Some(key) => Tried::Waiting(WaitingFor::PromotionCode, key, done),
        None => Tried::Applied(done),
    })
}

/// Adds the codes of its discounts to its basket. Returns one that is not known yet, if that must be waited for.
fn spell_codes(
    books: &mut Books,
    source: &SourceName,
    payment: &mut Payment,
) -> Step<Option<Object>> {
    let objects = books.each(&payment.discounts, |books, discount| match discount {
        Discount::Promotion(id) => object::ensure(books, source, id),
        Discount::Use(id) => match object::ensure(books, source, id)? {
            Object { code: Some(promotion), .. } if !promotion.is_empty() => {
                object::ensure(books, source, &ProviderId::trusted(promotion))
            }
            other => Ok(other),
        },
    })?;
    let known = objects.iter().filter_map(|object| Code::inherited(object.code.as_ref()?).ok()?);
    payment.basket.codes.extend(known);
    let Some(unknown) =
        objects.into_iter().find(|object| object.code.is_none() && !payment.is_renewal)
    else {
        return Ok(None);
    };
    Ok(books.find(CurrentBy::TakesCodes(true))?.and(Some(unknown)))
}

/// Tries its code and its token, and if neither wins, its discount codes. Says in `done` what
/// came of each, and returns a promotion code whose text is not known yet.
fn check_out(
    books: &mut Books,
    event: &BillingEvent,
    user: &User,
    checkout: &Checkout,
    done: &mut Vec<String>,
) -> Step<Option<RowKey>> {
    let shared = books.shared.clone();
    let signup = |code: Option<&str>, token: &Option<String>, at| Signup {
        user_id: user.id.clone(),
        code: code.map(|code| shared.settings.site.carriers.typed(code)),
        token: token.clone(),
        signals: Vec::new(),
        occurred_at: Some(at),
    };
    let mut attributions = signup::attribute_checkout(
        books,
        user,
        &signup(checkout.code.as_deref(), &checkout.token, checkout.at),
    )?;
    // A checkout that is tried again for its promotion code is in the metrics already.
    for attribution in
        attributions.iter().filter(|_| event.waiting_for != Some(WaitingFor::PromotionCode))
    {
        let kind = match attribution {
            Attribution::Refused(Refused { refusal: Refusal::UnknownCode, .. }) => {
                WarningKind::UnknownCode
            }
            Attribution::Refused(Refused { refusal: Refusal::InvalidToken, .. }) => {
                WarningKind::InvalidToken
            }
            _ => continue,
        };
        warning::warn(books, &event.source, kind, &event.id)?;
    }
    let has_won =
        attributions.iter().any(|attribution| matches!(attribution, Attribution::Accepted { .. }));
    let (mut texts, mut awaited) =
        (Vec::from_iter(checkout.discount_codes.iter().map(Code::to_string)), None);
    for id in checkout.promotion_ids.iter().filter(|_| !has_won) {
        let promotion = object::ensure(books, &event.source, id)?;
        let Some(text) = promotion.code else {
            done.push(format!(
                "it waits for the text of the promotion code {id}, which an event about that code has"
            ));
            awaited = Some(promotion.key);
            continue;
        };
        texts.push(text);
    }
    for text in texts.iter().filter(|text| !has_won && !text.is_empty()) {
        let signup = signup(Some(text), &None, checkout.at);
        match signup.code.as_ref().map(|code| code::resolve(books, code)).transpose()?.flatten() {
            Some(_) => attributions.extend(signup::attribute_checkout(books, user, &signup)?),
            None => {
                let issued = code::find(books, &Code::trusted(text.as_str()))?;
                let is_retired = issued.is_some_and(|issued| issued.is_retired);
                let fault = if is_retired { "is retired" } else { "is no link's code" };
                done.push(format!("the promotion code {} {fault}", quoted(text)));
            }
        }
    }
    done.extend(attributions.iter().map(|attribution| match attribution {
        Attribution::Accepted { referral, .. } => {
            format!("the user is referred in {}", referral.program_id)
        }
        Attribution::Refused(refused) => format!("it makes no new referral: {}", refused.refusal),
    }));
    Ok(awaited)
}

/// Returns whether it is new.
fn record_payment(
    books: &mut Books,
    source: &SourceName,
    user: &User,
    payment: &Payment,
) -> Step<bool> {
    books.prefetch(PayerBy::User(user.key));
    books.prefetch(JobBy::Subject(user.key.into()));
    let own = ObjectBy::Id(ProviderId::trusted(payment.conversion_id.as_str()), source.clone());
    books.prefetch(own.clone());
    let is_new = books.find(ConversionBy::Id(payment.conversion_id.clone()))?.is_none();
    if is_new {
        let new = NewConversion {
            id: payment.conversion_id.clone(),
            user_id: user.id.clone(),
            action: Action::purchase(),
            amount: Some(payment.net.clone()),
            gross_minor: Some(payment.gross_minor),
            payload: payment.payload.clone(),
            program_ids: Vec::new(),
            occurred_at: Some(payment.paid_at),
            period_start: payment.period_start,
            basket: payment.basket.clone(),
        };
        conversion::record(
            books,
            &new,
            new.fingerprint(&books.shared.secret),
            &Default::default(),
        )?;
        if payment.net.minor > 0 {
            let is_overtaken = has_paid_after(books, user.key, payment.paid_at)?;
            if !is_overtaken {
                books.put(Payer { user_key: user.key, last_paid_at: payment.paid_at });
            }
            correct(books, user.key, payment.paid_at, Change::Payment { is_overtaken })?;
        }
    }
    if is_new && payment.presented.is_some() {
        let object =
            object::ensure(books, source, &ProviderId::trusted(payment.conversion_id.as_str()))?;
        books.put(Object { presented: payment.presented.clone(), ..object });
    }
    books.find(own)?.map(|object| object::announce(books, object)).transpose()?;
    Ok(is_new)
}

pub fn merge_payers(books: &mut Books, user: UserKey, into: UserKey) -> Step<()> {
    let payers = Vec::from_iter(
        books.each([user, into].map(PayerBy::User), Books::find)?.into_iter().flatten(),
    );
    payers.iter().for_each(|payer| books.remove(payer));
    if let Some(last_paid_at) = payers.iter().map(|payer| payer.last_paid_at).max() {
        books.put(Payer { user_key: into, last_paid_at });
    }
    Ok(())
}

fn has_paid_after(books: &mut Books, user: UserKey, at: Timestamp) -> Step<bool> {
    Ok(books.find(PayerBy::User(user))?.is_some_and(|payer| payer.last_paid_at > at))
}

pub(super) fn follow_refund(books: &mut Books, conversion: &Conversion) -> Step<()> {
    let (user, paid_at) = (conversion.user_key, conversion.occurred_at);
    if has_paid_after(books, user, paid_at)? {
        correct(books, user, paid_at, Change::Refund)
    } else {
        Ok(())
    }
}

/// Corrects the decisions that were made before this event arrived.
fn correct(books: &mut Books, user: UserKey, paid_at: Timestamp, change: Change) -> Step<()> {
    let referrals = referral::current(books, user)?;
    books
        .each(referrals, |books, referral| {
            let change = match change {
                // A job that waits for the end of a burst must cover this payment too.
                Change::Payment { is_overtaken: false } => Change::Payment {
                    is_overtaken: !redecision::deferred_jobs(books, &referral)?.is_empty(),
                },
                other => other,
            };
            match correction(
                change,
                paid_at,
                &referral,
                &*program::current(books, &referral.program_id)?,
            ) {
                Some(Correction::Reject(review_note)) => {
                    let rejected = Referral {
                        state: ReferralState::Rejected,
                        review_note,
                        ..referral.clone()
                    };
                    review::give_verdict(books, &referral, rejected)?;
                    // Had it come in order, the later orders would have gone to the owners of their codes.
                    let program = program::current(books, &referral.program_id)?;
                    if program.terms.order_codes.is_none() || program.terms.paused {
                        return Ok(());
                    }
                    redecision::decide_again_soon(
                        books,
                        user,
                        Redecision::of_all(referral.key, program.revision),
                    )
                }
                Some(Correction::DecideAgain(plan)) => {
                    redecision::decide_again_soon(books, user, plan)
                }
                None => Ok(()),
            }
        })
        .map(drop)
}
