//! Tells from a whole file how it writes dates and numbers. It never goes by likelihood.

use clap::ValueEnum;

use super::{
    Decimal, Options,
    header::{Field, Header},
    number, rows,
};
use crate::{
    domain::error::{Parsed, quoted},
    import::{DateOrder, Origin, Zone},
};

pub fn settle(
    header: &Header,
    text: &str,
    zone: Zone,
    options: &Options,
) -> Parsed<(DateOrder, Decimal)> {
    let (mut dates, mut numbers) =
        (Poll::new("--date-order", options.date_order), Poll::new("--decimal", options.decimal));
    for row in rows::of(header, text).filter(|row| row.fault.is_none()) {
        for text in [Field::CreatedAt, Field::RewardedAt].map(|field| row.get(field)) {
            // A date that leads with its whole year has one reading.
            if !text.bytes().take(4).all(|byte| byte.is_ascii_digit()) {
                dates.hear(row.origin, text, |order| {
                    zone.read(text, order).filter(|_| is_in_use(text, order))
                })?;
            }
        }
        let (position, balance) = (row.get(Field::Position), row.get(Field::Balance));
        numbers.hear(row.origin, position, |mark| number::position(position, mark).ok())?;
        numbers.hear(row.origin, balance, |mark| number::read(balance, mark))?;
    }
    Ok((dates.result()?, numbers.result()?))
}

/// Whether people write dates with that punctuation in that order. Only a flag gives the others.
fn is_in_use(date: &str, order: DateOrder) -> bool {
    match date.chars().find(|c| !c.is_ascii_digit()) {
        Some('.') => order == DateOrder::Dmy,
        Some('-') if !date.split(' ').next().unwrap_or(date).contains(char::is_alphabetic) => true,
        _ => order != DateOrder::Ymd,
    }
}

/// The conventions that no value has ruled out.
struct Poll<C> {
    flag: &'static str,
    standing: Vec<C>,
    is_given: bool,
    /// The last value that ruled one out.
    witness: String,
    /// For each two conventions, the first value that they read differently.
    doubts: Vec<([C; 2], String)>,
}

impl<C: ValueEnum + Copy + PartialEq> Poll<C> {
    fn new(flag: &'static str, given: Option<C>) -> Self {
        let standing = given.map_or(C::value_variants().to_vec(), |given| vec![given]);
        Self {
            flag,
            standing,
            is_given: given.is_some(),
            witness: String::new(),
            doubts: Vec::new(),
        }
    }

    /// A value that no convention reads says nothing: it is a problem with its row.
    fn hear<T: PartialEq>(
        &mut self,
        origin: Origin,
        text: &str,
        read: impl Fn(C) -> Option<T>,
    ) -> Parsed<()> {
        if self.is_given || text.is_empty() {
            return Ok(());
        }
        let readings: Vec<_> =
            C::value_variants().iter().filter_map(|&by| Some((by, read(by)?))).collect();
        let value = || format!("{} on {origin}", quoted(text));
        for (index, (one, reading)) in readings.iter().enumerate() {
            for (other, _) in readings[index + 1..].iter().filter(|(_, other)| other != reading) {
                if !self.doubts.iter().any(|(pair, _)| *pair == [*one, *other]) {
                    self.doubts.push(([*one, *other], value()));
                }
            }
        }
        let before = self.standing.len();
        self.standing.retain(|standing| {
            readings.is_empty() || readings.iter().any(|(by, _)| by == standing)
        });
        if self.standing.is_empty() {
            let choices = self.choices(C::value_variants());
            return Err(format!(
                "{} is written in another way than {}; fix one, or pass {choices}",
                value(),
                self.witness
            ));
        } else if self.standing.len() < before {
            self.witness = value();
        }
        Ok(())
    }

    fn result(self) -> Parsed<C> {
        match self.doubts.iter().find(|(pair, _)| pair.iter().all(|by| self.standing.contains(by)))
        {
            Some((_, value)) => Err(format!(
                "{value} can be read in more than one way; pass {}",
                self.choices(&self.standing)
            )),
            None => Ok(self.standing[0]),
        }
    }

    fn choices(&self, conventions: &[C]) -> String {
        let names = conventions.iter().filter_map(C::to_possible_value);
        names
            .map(|name| format!("{} {}", self.flag, name.get_name()))
            .collect::<Vec<_>>()
            .join(" or ")
    }
}
