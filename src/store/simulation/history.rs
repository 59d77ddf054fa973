//! Reads a program's sign-ups and conversions in the order in which they occurred, each with the rows that its rules read.

use std::{ops::Range, sync::Arc};

use foldhash::{HashMap, HashSet};
use sea_orm::{Select, TryGetableMany};

use crate::domain::{
    link::Link,
    program::Program,
    referral::{Referral, ReferralSource, ReferralState},
    reward::{
        Reward, RewardState,
        conversion::Conversion,
        decision::{Decision, Outcome},
        occasion::Occasion,
        rule::Rule,
    },
    simulation::{Draft, Earning, Side, Sums},
    user::User,
};
use crate::store::{
    Shared,
    engine::{self, Head},
    link::LinkBy,
    list::unindexed,
    prelude::*,
    program::{self, RevisionBy},
    referral::{self, ReferralBy, referrals},
    reward::{
        conversion::{ConversionBy, FirstPayment, FirstPaymentBy, conversions},
        order::{self, Coded},
        rewards,
    },
    user,
};

type DryRun = engine::DryRun<Shared>;

/// So many keys bound the rows and the time of one statement.
const KEYS_PER_QUERY: i64 = 50_000;
const OCCURRENCES_PER_PART: usize = 500;
const MAX_REVISION_BYTES: usize = 32 << 20;

/// When something occurred, and its key, which breaks ties by arrival.
type Moment = (Timestamp, i64);

pub struct History {
    /// In order, each with whether it is a sign-up.
    moments: Vec<(Moment, bool)>,
    /// The sign-ups of each referrer's active referrals, in order.
    active: HashMap<UserKey, Vec<Moment>>,
    /// In order, each with its row's key.
    revisions: Vec<(i64, Arc<Program>)>,
    last_key: i64,
    pub has_imports: bool,
}

/// A sign-up or a conversion, with all the stored rows that deciding it reads.
pub struct Occurrence {
    pub at: Timestamp,
    /// The revision that it was decided under.
    pub program: Arc<Program>,
    /// With its refunds, and the rates that either run needs.
    pub conversion: Option<Box<Conversion>>,
    pub code: Option<Coded>,
    /// The referral or the pair that it counts for.
    pub referral: Referral,
    pub rows: Rows,
    /// Whether it came when a recipient was erased already.
    pub follows_erasure: bool,
}

/// Each has the keys that its users have now.
#[derive(Default)]
pub struct Rows {
    /// Those above it, and the pairs that share its limits.
    pub referrals: Vec<Referral>,
    pub users: Vec<User>,
    pub links: Vec<Link>,
    pub first_payment: Option<FirstPayment>,
}

/// What any rule of either run reads.
struct Needs {
    levels: usize,
    links: bool,
    first_payments: bool,
}

impl History {
    pub async fn list(dry: &mut DryRun, current: &Program, draft: &Draft) -> Result<Self> {
        let mut history = Self {
            moments: Vec::new(),
            active: HashMap::default(),
            revisions: revisions(dry, current).await?,
            last_key: Head::read(&dry.snapshot).await.map_err(failure)?.last_key,
            has_imports: false,
        };
        let buyers = history.list_referrals(dry, draft).await?;
        for keys in history.windows() {
            use conversions::Column::{Key, OccurredAt, UserKey};
            let select =
                conversions::Entity::find().select_only().columns([Key, UserKey, OccurredAt]);
            let rows = within(dry, select, Key, keys).await?.into_iter();
            let own = rows.filter(|(_, user, at)| buyers.contains(user) && !draft.has_ended(*at));
            history.moments.extend(own.map(|(key, _, at)| ((at, key), false)));
        }
        history.moments.sort_unstable();
        history.active.values_mut().for_each(|signups| signups.sort_unstable());
        Ok(history)
    }

    /// Returns the users whose conversions may count.
    async fn list_referrals(&mut self, dry: &DryRun, draft: &Draft) -> Result<HashSet<UserKey>> {
        use referrals::Column as Of;
        type Listed =
            (i64, UserKey, UserKey, Timestamp, ReferralKey, ReferralState, ReferralSource, bool);
        let columns = [
            Of::Key,
            Of::RefereeKey,
            Of::ReferrerKey,
            Of::SignedUpAt,
            Of::ReplacedBy,
            Of::State,
            Of::Source,
            Of::IsPrepaid,
        ];
        let select = referrals::Entity::find()
            .select_only()
            .columns(columns)
            .filter(Of::ProgramId.eq(draft.edit.id.clone()));
        let mut buyers = HashSet::default();
        for keys in self.windows() {
            for (key, referee, referrer, at, replaced_by, state, source, is_prepaid) in
                within::<Listed, _>(dry, select.clone(), Of::Key, keys).await?
            {
                buyers.insert(referee);
                let is_import = is_prepaid || source == ReferralSource::Import;
                self.has_imports |= is_import;
                if replaced_by == ReferralKey::NONE && state == ReferralState::Active {
                    self.active.entry(referrer).or_default().push((at, key));
                }
                if replaced_by == ReferralKey::NONE && !is_import && !draft.has_ended(at) {
                    self.moments.push(((at, key), true));
                }
            }
        }
        Ok(buyers)
    }

    /// What stands of the stored rewards in the range, without those that a replay cannot price.
    pub async fn actual(&self, dry: &DryRun, draft: &Draft) -> Result<Sums> {
        use rewards::Column as Of;
        type Listed = (UserKey, RuleId, Unit, i64, i64, Timestamp, Target, bool);
        let columns = [
            Of::RecipientKey,
            Of::RuleId,
            Of::Unit,
            Of::AmountMinor,
            Of::ReversedMinor,
            Of::OccurredAt,
            Of::Handler,
            Of::InLedger,
        ];
        let conditions = [
            Some(Of::ProgramId.eq(draft.edit.id.clone())),
            Some(Of::Unit.is_not_null()),
            Some(Of::State.is_not_in([RewardState::Declined, RewardState::Reversed])),
            draft.start.map(|start| Of::OccurredAt.gte(start)),
            draft.end.map(|end| ColumnTrait::lt(&Of::OccurredAt, end)),
        ];
        let select = <Reward as Row>::Entity::find().select_only().columns(columns);
        let select =
            conditions.into_iter().flatten().map(unindexed).fold(select, QueryFilter::filter);
        let mut sums = Sums::default();
        for keys in self.windows() {
            for (recipient, rule_id, unit, earned, reversed, at, handler, in_ledger) in
                within::<Listed, _>(dry, select.clone(), Of::Key, keys).await?
            {
                let is_handlers_credit = in_ledger && !handler.is_ledger();
                if !is_handlers_credit && !handler.is_waitlist() {
                    let amount = Amount { minor: earned - reversed, unit };
                    sums.add(Side::Actual, Earning { recipient, rule_id, amount, at })?;
                }
            }
        }
        Ok(sums)
    }

    fn windows(&self) -> impl Iterator<Item = Range<i64>> + use<> {
        (0..=self.last_key / KEYS_PER_QUERY)
            .map(|number| number * KEYS_PER_QUERY..(number + 1) * KEYS_PER_QUERY)
    }

    pub fn len(&self) -> usize {
        self.moments.len()
    }

    pub fn programs(&self) -> impl Iterator<Item = &Arc<Program>> {
        self.revisions.iter().map(|(_, program)| program)
    }

    /// The one that the last occurrence before the range came under.
    pub fn revision_at_start(&self, draft: &Draft) -> &Program {
        let earlier = self.moments.iter().take_while(|((at, _), _)| !draft.has_begun(*at));
        self.revision_before(earlier.last().map_or(0, |((_, key), _)| *key))
    }

    /// The one that was current when that key was given out.
    fn revision_before(&self, key: i64) -> &Arc<Program> {
        &self.revisions[self.revisions.partition_point(|(own, _)| *own < key).saturating_sub(1)].1
    }

    /// Reads on after the first `done`. Returns how many it has read, and those that count in the program.
    pub async fn read(
        &self,
        dry: &mut DryRun,
        done: usize,
        draft: &Arc<Program>,
    ) -> Result<(usize, Vec<Occurrence>)> {
        let rules = || self.programs().chain([draft]).flat_map(|program| &program.terms.rules);
        let needs = Needs {
            levels: rules().map(|rule| rule.level).max().unwrap_or(1),
            links: rules().any(|rule: &Rule| rule.condition.is_some() || rule.milestone.is_some()),
            first_payments: rules().any(|rule| rule.months_from_first_payment),
        };
        let next = &self.moments[done..self.len().min(done + OCCURRENCES_PER_PART)];
        dry.books.forget_all_but(&[]);
        let load = |books: &mut Books| {
            books.each(&next[..books.room_for(next.len())], |books, &((_, key), is_signup)| {
                (!is_signup)
                    .then(|| books.get(ConversionBy::Key(key.into())).map(Box::new))
                    .transpose()
            })
        };
        let mut conversions = dry.run(load).await?;
        let gather = |books: &mut Books| {
            books.each(next.iter().zip(&mut conversions), |books, (&(moment, _), conversion)| {
                self.gather(books, moment, conversion.as_deref_mut(), draft, &needs)
            })
        };
        let gathered = dry.run(gather).await?;
        let whole = |(occurrence, conversion): (Option<Occurrence>, _)| {
            Some(Occurrence { conversion, ..occurrence? })
        };
        Ok((gathered.len(), gathered.into_iter().zip(conversions).filter_map(whole).collect()))
    }

    fn gather(
        &self,
        books: &mut Books,
        (at, key): Moment,
        conversion: Option<&mut Conversion>,
        draft: &Program,
        needs: &Needs,
    ) -> Step<Option<Occurrence>> {
        let (mut rows, mut code) = (Rows::default(), None);
        let meets_erasure =
            |decisions: &[Decision]| decisions.iter().any(|decision| decision.recipient_is_erased);
        let order_follows_erasure =
            conversion.as_ref().map(|order| meets_erasure(&order.decisions));
        let (mut referral, program) = match conversion {
            None => (books.get(ReferralBy::Key(key.into()))?, self.revision_before(key)),
            Some(conversion) => {
                let first = |user| FirstPaymentBy::Of(user, conversion.action.clone());
                needs.first_payments.then(|| books.prefetch(first(conversion.user_key)));
                let Some((referral, decided_at)) = route(books, conversion, &draft.id)? else {
                    return Ok(None);
                };
                rows.first_payment = needs
                    .first_payments
                    .then(|| books.find(first(referral.referee_key)))
                    .transpose()?
                    .flatten();
                rows.referrals =
                    referral::pairs(books, referral.referee_key, &draft.id, referral.referrer_key)?;
                rows.referrals.retain(|pair| pair.key != referral.key);
                let program = self.revision_before(decided_at);
                code = order::former_winner(books, conversion, program)?;
                for program in
                    [&**program, draft].into_iter().filter(|program| program.terms.unit.is_some())
                {
                    order::convert(
                        books,
                        &mut Occasion::bare(conversion.action.clone(), at),
                        conversion,
                        program,
                    )?;
                }
                (referral, program)
            }
        };
        // An order that its sign-up came after is decided with that sign-up.
        let now = (at, key).max((referral.signed_up_at, referral.key.0));
        self.gather_people(books, &mut referral, now, needs, &mut rows)?;
        Ok(Some(Occurrence {
            at,
            program: program.clone(),
            conversion: None,
            code,
            follows_erasure: order_follows_erasure
                .unwrap_or_else(|| meets_erasure(&referral.decisions)),
            referral,
            rows,
        }))
    }

    /// Adds the upline as far as it had signed up by `now`, with its users and their links.
    fn gather_people(
        &self,
        books: &mut Books,
        referral: &mut Referral,
        now: Moment,
        needs: &Needs,
        rows: &mut Rows,
    ) -> Step<()> {
        let (program_id, both) =
            (referral.program_id.clone(), [referral.referee_key, referral.referrer_key]);
        let member = |user| LinkBy::Member(user, program_id.clone());
        both.into_iter().filter(|_| needs.links).for_each(|user| books.prefetch(member(user)));
        if needs.levels > 1 {
            books.prefetch(ReferralBy::current(referral.referrer_key, program_id.clone()));
        }
        rows.users = books.each(both, user::get)?;
        (referral.referee_key, referral.referrer_key) = (rows.users[0].key, rows.users[1].key);
        for pair in &mut rows.referrals {
            (pair.referee_key, pair.referrer_key) = (referral.referee_key, referral.referrer_key);
        }
        if needs.levels > 1 {
            let above = referral::path_from(books, referral, needs.levels)?.into_iter().skip(1);
            for above in above.take_while(|above| (above.signed_up_at, above.key.0) <= now) {
                rows.users.push(user::get(books, above.referrer_key)?);
                rows.referrals.push(above);
            }
        }
        let members = rows.users.iter().filter(|user| needs.links || user.suspended_links > 0);
        rows.links = books
            .each(members.map(|user| member(user.key)), Books::find)?
            .into_iter()
            .flatten()
            .collect();
        for link in &mut rows.links {
            let signups = self.active.get(&link.user_key);
            link.active_count =
                signups.map_or(0, |all| all.partition_point(|signup| *signup <= now)) as i64;
            if link.user_key == referral.referrer_key {
                referral.link_id = link.id;
            }
        }
        Ok(())
    }
}

/// The pair that a code gave the conversion to, or else the buyer's present referral. With it comes a key that was
/// given out when the conversion was decided.
fn route(
    books: &mut Books,
    conversion: &Conversion,
    program_id: &ProgramId,
) -> Step<Option<(Referral, i64)>> {
    let referrals = referral::with_pairs(books, conversion.user_key, program_id)?;
    let decision = conversion.decisions.iter().find(|decision| {
        decision.program_id.as_ref() == Some(program_id)
            && decision.reason.outcome != Outcome::NotReferred
    });
    let under = decision.and_then(|decision| decision.referral_key);
    let counts = |referral: &Referral| match decision {
        Some(decision) if decision.is_by_code => Some(referral.key) == under,
        Some(_) => !referral.is_replaced(),
        None => {
            let is_assigned =
                referral.source == ReferralSource::Assignment && !referral.is_replaced();
            is_assigned
                && referral.signed_up_at <= conversion.occurred_at
                && conversion.is_for(program_id)
        }
    };
    let decided_at = under.map_or(0, |key| key.0).max(conversion.key.0);
    Ok(referrals.into_iter().find(counts).map(|referral| (referral, decided_at)))
}

async fn revisions(dry: &mut DryRun, current: &Program) -> Result<Vec<(i64, Arc<Program>)>> {
    let (mut revisions, mut bytes) = (Vec::new(), 0);
    for number in 1..=current.revision {
        dry.books.forget_all_but(&[]);
        let load = |books: &mut Books| {
            let row = books.get(RevisionBy::Number(current.id.clone(), number))?;
            Ok((row.key.0, program::revision(books, &current.id, number)?))
        };
        let (key, program) = dry.run(load).await?;
        bytes += program.terms.bytes();
        if bytes > MAX_REVISION_BYTES {
            return Err(Error::WrongState(
                "the program's revisions take over 32 MiB together, which is more than a simulation holds",
            ));
        }
        revisions.push((key, program));
    }
    Ok(revisions)
}

async fn within<T: TryGetableMany, E: EntityTrait>(
    dry: &DryRun,
    select: Select<E>,
    key: E::Column,
    keys: Range<i64>,
) -> Result<Vec<T>> {
    select
        .filter(key.between(keys.start, keys.end - 1))
        .into_tuple()
        .all(&dry.snapshot)
        .await
        .map_err(failure)
}
