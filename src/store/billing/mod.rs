//! Stores a billing system's events, and applies each as soon as it can.
//!
//! Events come in any order, and more than once. So applying one is safe to repeat, and one that
//! lacks something waits on the `Object` that it lacks. News of that object starts a job, which tries
//! the waiting events again.

mod list;
pub mod object;
mod refund;
mod sale;
pub mod warning;

use self::object::ObjectBy;
use super::{
    engine::Halt,
    job::{self, JobBy, JobStep},
    link::code,
    prelude::*,
};
use crate::domain::{
    billing::{
        Booking, Notice, Object,
        event::{BillingEvent, BillingState, Tried, WaitingFor},
        warning::WarningKind,
    },
    job::Stage,
    link::{
        click::{read_token, resembles_token},
        typed::TypedCode,
    },
};

/// A step takes few, since each event can pay many rewards and wake other events.
const EVENTS_PER_STEP: usize = 25;

table! {
    mod billing_events = "billing_events" for BillingEvent {
        Key(key: RowKey),
        source: SourceName,
        id: ProviderId,
        kind: String,
        object_id: ProviderId,
        customer_key: Option<RowKey>,
        user_key: Option<UserKey>,
        conversion_id: Option<ConversionId>,
        state: BillingState,
        waiting_for as "lack": Option<WaitingFor>,
        awaited_key: Option<RowKey>,
        detail: String,
        caveat: String,
        booking as "matter": Json<Option<Booking>>,
        received_at: Timestamp,
    }
    enum BillingEventBy { Id(id: ProviderId, source: SourceName), Awaited(awaited_key: Option<RowKey>), User(user_key: Option<UserKey>) }
    long("matter")
}

impl Store {
    /// Returns once the notice is on disk, with its event if it is of a kind that is listed.
    pub async fn receive(
        &self,
        source: SourceName,
        mut notice: Notice,
    ) -> Result<Option<BillingEvent>> {
        let mut reference = None;
        if let Some((_, Booking::Sale { checkout: Some(checkout), .. })) = &mut notice.booking {
            let token =
                checkout.reference.take_if(|text| read_token(&self.shared.secret, text).is_some());
            checkout.token = checkout.token.take().or(token);
            reference = checkout
                .reference
                .take()
                .filter(|_| checkout.token.is_none() && checkout.code.is_none());
        }
        if reference.as_deref().is_some_and(resembles_token) {
            notice.warnings.push(WarningKind::InvalidToken);
        }
        let reference = reference.map(|text| self.site().carriers.typed(&text));
        self.run_unnamed(Run::Real, move |books| {
            receive(books, &source, &notice, reference.as_ref())
        })
        .await
    }
}

/// `reference` is the checkout's, where that is no token and nothing else names a referrer.
fn receive(
    books: &mut Books,
    source: &SourceName,
    notice: &Notice,
    reference: Option<&TypedCode>,
) -> Step<Option<BillingEvent>> {
    sale::prefetch(books, source, notice);
    object::prefetch_objects(books, source, notice);
    if let Some(earlier) = books.find(BillingEventBy::Id(notice.id.clone(), source.clone()))? {
        return Ok(Some(earlier));
    }
    let met =
        notice.customer.as_ref().map(|customer| object::meet_customer(books, source, customer));
    let (customer, named) = met.transpose()?.unzip();
    let (named, bound) =
        (named.flatten(), customer.as_ref().and_then(|customer| customer.user_key));
    if let Some((customer, user)) = customer.as_ref().zip(named.or(bound)) {
        object::pass_on_email(books, customer, user)?;
    }
    let conflict =
        named.is_some_and(|named| Some(named) != bound).then_some(WarningKind::OtherUser);
    let link = reference.map(|typed| code::resolve(books, typed)).transpose()?.flatten();
    let misplaced = link.map(|_| WarningKind::CodeAsReference);
    let warnings =
        Vec::from_iter(conflict.into_iter().chain(misplaced).chain(notice.warnings.clone()));
    books.each(&warnings, |books, kind| warning::warn(books, source, *kind, &notice.id))?;
    books.each(&notice.ties, |books, tie| refund::add_tie(books, source, tie))?;
    if let Some((id, text)) = &notice.promotion {
        let promotion = object::ensure(books, source, id)?;
        object::announce(books, Object { code: Some(text.clone()), ..promotion })?;
    }
    let Some((object_id, booking)) = notice.booking.clone() else { return Ok(None) };
    let event = BillingEvent {
        key: books.next_key(),
        source: source.clone(),
        id: notice.id.clone(),
        kind: notice.kind.clone(),
        object_id,
        customer_key: customer.map(|customer| customer.key),
        user_key: named,
        conversion_id: None,
        state: BillingState::Waiting,
        waiting_for: None,
        awaited_key: None,
        detail: String::new(),
        caveat: Vec::from_iter(warnings.into_iter().map(WarningKind::advice)).join("; "),
        booking: Some(booking),
        received_at: books.now,
    };
    try_event(books, event).map(Some)
}

/// Gives one user's customers to another. Their events must follow.
pub fn merge(books: &mut Books, user: UserKey, into: UserKey) -> Step<()> {
    for customer in books.find_all(ObjectBy::User(Some(user)))? {
        books.put(Object { user_key: Some(into), ..customer });
    }
    sale::merge_payers(books, user, into)
}

pub fn retry_billing_events(books: &mut Books, step: &mut JobStep) -> Step<()> {
    step.room = step.room.min(EVENTS_PER_STEP);
    let awaited = Some(step.job.subject_key);
    let events = job::next_rows(books, step, BillingEventBy::Awaited(awaited))?;
    books
        .each(events, |books, event| {
            // An earlier event of this step may have applied it already.
            match books.get(BillingEventBy::Key(event.key))? {
                event if event.awaited_key == awaited => try_event(books, event).map(drop),
                _ => Ok(()),
            }
        })
        .map(drop)
}

fn try_event(books: &mut Books, mut event: BillingEvent) -> Step<BillingEvent> {
    let tried = books.attempt(|books| match event.booking.clone() {
        Some(Booking::Sale { checkout, payment }) => {
            sale::try_sale(books, &mut event, checkout, payment)
        }
        Some(Booking::Refund(news)) => refund::try_refund(books, &mut event, &news),
        Some(Booking::Nothing(why)) => Ok(Tried::Ignored(why)),
        None => Ok(Tried::Ignored(String::new())),
    });
    let event = event.after(match tried {
        // It would fail again, and hold up the events behind it.
        Err(Halt::Failed(error @ Error::AmountOverflow(_))) => Tried::Ignored(error.to_string()),
        tried => tried?,
    });
    books.put(event.clone());
    match event.waiting_for.zip(event.awaited_key) {
        Some((WaitingFor::LongWork, user)) => retry_events_behind(books, user)?,
        Some((_, key)) => {
            let object = books.get(ObjectBy::Key(key))?;
            books.put(Object { is_awaited: true, ..object });
        }
        None => {}
    }
    Ok(event)
}

fn retry_events_behind(books: &mut Books, subject: RowKey) -> Step<()> {
    // A job that has not begun will try all the waiting events, so no second one is needed.
    if let [_, .., last] = &books.find_all(JobBy::Subject(subject))?[..]
        && last.stages == [Stage::RetryBillingEvents]
    {
        return Ok(());
    }
    job::begin(books, subject, vec![Stage::RetryBillingEvents])
}

/// Makes an event wait until the user's jobs have ended, as an assignment and an undoing do.
fn wait_if_busy(books: &mut Books, user: UserKey) -> Step<Option<Tried>> {
    let jobs = books.find_all(JobBy::Subject(user.into()))?;
    let is_busy =
        jobs.iter().any(|job| job.stages != [Stage::RetryBillingEvents] && job.starts_at.is_none());
    Ok(is_busy.then(|| {
        Tried::Waiting(
            WaitingFor::LongWork,
            user.into(),
            "it waits for long work on the user to end".into(),
        )
    }))
}
