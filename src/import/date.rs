//! Reads times in the spellings that databases, spreadsheets and people use.

use chrono::{DateTime, Month, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone, Weekday};

use crate::domain::{
    error::{Parsed, quoted},
    time::{DAY, Timestamp},
};

/// How to read a date such as 03/04/2026 or 26-03-04.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum DateOrder {
    /// Day, month, year
    Dmy,
    /// Month, day, year
    Mdy,
    /// Year, month, day
    Ymd,
}

/// The time zone in which to read a time that has no offset of its own.
#[derive(Clone, Copy, Debug)]
pub struct Zone(chrono_tz::Tz);

impl Zone {
    pub fn parse(name: &str) -> Parsed<Self> {
        name.parse().map(Self).map_err(|_| "use an IANA name, such as Europe/Berlin or UTC".into())
    }

    /// Reads a time between 1970 and a day from `now`. An empty text and MySQL's "0000-00-00" give
    /// `None`.
    pub(super) fn past(
        self,
        text: &str,
        order: DateOrder,
        now: Timestamp,
    ) -> Parsed<Option<Timestamp>> {
        if text.is_empty() || text.starts_with("0000-00-00") {
            return Ok(None);
        }
        match self.read(text, order) {
            Some(time) if time > now.plus(DAY) => {
                Err(format!("is {}, which lies in the future", quoted(text)))
            }
            Some(time) if time.0 >= 0 => Ok(Some(time)),
            _ => Err(format!(
                "is {}; write a time since 1970, such as 2026-03-04 17:30:00",
                quoted(text)
            )),
        }
    }

    pub(super) fn read(self, text: &str, order: DateOrder) -> Option<Timestamp> {
        let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
        if is_digits(whole) && is_digits(fraction) {
            return self.count(whole, fraction);
        }
        let text = text.to_ascii_lowercase();
        let (date, clock) = text.split_at(start_of_clock(&text).unwrap_or(text.len()));
        let (time, offset) = clock_and_offset(clock)?;
        let local = day(date, order)?.and_time(time);
        match offset {
            Some(offset) => Some(Timestamp((local - offset).and_utc().timestamp_micros())),
            None => self.locate(local),
        }
    }

    /// Reads a time that is only a number. The count of its digits tells the format: 5 are a
    /// spreadsheet's days, 9 or 10 Unix seconds, 13 Unix milliseconds, and 8, 12 or 14 a date such
    /// as 20260304 or 202603041730.
    fn count(self, whole: &str, fraction: &str) -> Option<Timestamp> {
        let (number, part) =
            (whole.parse::<i64>().ok()?, format!("0.{fraction}").parse::<f64>().ok()?);
        match whole.len() {
            // Spreadsheets count days from 30 December 1899.
            5 => {
                let since =
                    TimeDelta::days(number) + TimeDelta::seconds((part * 86_400.0).round() as i64);
                self.locate(NaiveDate::from_ymd_opt(1899, 12, 30)?.and_time(NaiveTime::MIN) + since)
            }
            8 => self
                .locate(NaiveDate::parse_from_str(whole, "%Y%m%d").ok()?.and_time(NaiveTime::MIN)),
            9 | 10 => Some(Timestamp(number * 1_000_000 + (part * 1e6).round() as i64)),
            12 => self.locate(NaiveDateTime::parse_from_str(whole, "%Y%m%d%H%M").ok()?),
            13 => DateTime::from_timestamp_millis(number)
                .map(|time| Timestamp(time.timestamp_micros())),
            14 => self.locate(NaiveDateTime::parse_from_str(whole, "%Y%m%d%H%M%S").ok()?),
            _ => None,
        }
    }

    /// Turns a local time into an instant. A time that daylight saving repeats means its first
    /// occurrence, and one that it skips is moved an hour later.
    fn locate(self, local: NaiveDateTime) -> Option<Timestamp> {
        let first = |local| self.0.from_local_datetime(&local).earliest();
        let time = first(local).or_else(|| first(local + TimeDelta::hours(1)))?;
        Some(Timestamp(time.timestamp_micros()))
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn start_of_clock(text: &str) -> Option<usize> {
    Some(text[..text.find(':')?].trim_end_matches(|c: char| c.is_ascii_digit()).len())
}

/// Takes "17:30", "5:30:00.25 pm", "17:30:00z", "17:30 gmt+0100" and the like, or nothing.
fn clock_and_offset(text: &str) -> Option<(NaiveTime, Option<TimeDelta>)> {
    if text.is_empty() {
        return Some((NaiveTime::MIN, None));
    }
    let end = text.find(|c: char| !c.is_ascii_digit() && !":.,".contains(c)).unwrap_or(text.len());
    let (digits, rest) = (&text[..end], text[end..].trim());
    let (digits, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
    let mut numbers = digits.split(':').map(|number| number.parse::<u32>().ok());
    let (hour, minute, second) =
        (numbers.next()??, numbers.next()??, numbers.next().unwrap_or(Some(0))?);
    let (hour, zone) = match rest.split_at_checked(2) {
        Some(("am" | "pm", _)) if !(1..=12).contains(&hour) => return None,
        Some(("am", zone)) => (hour % 12, zone.trim()),
        Some(("pm", zone)) => (hour % 12 + 12, zone.trim()),
        _ => (hour, rest),
    };
    let micros = format!("{fraction:0<6.6}").parse().ok().filter(|_| numbers.next().is_none())?;
    let time = NaiveTime::from_hms_micro_opt(hour, minute, second, micros)?;
    if zone.is_empty() { Some((time, None)) } else { Some((time, Some(offset(zone)?))) }
}

/// Reads an offset from UTC, such as "z" or "gmt+0100". Words after it are ignored, such as the
/// zone's name that JavaScript appends.
fn offset(zone: &str) -> Option<TimeDelta> {
    let signed =
        ["z", "utc", "gmt"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    let Some(word) = signed.split_whitespace().next() else { return Some(TimeDelta::zero()) };
    let (sign, digits) = word.split_at_checked(1)?;
    let digits = digits.replace(':', "");
    let (hours, minutes) = match digits.len() {
        _ if !is_digits(&digits) => return None,
        1 | 2 => (digits.as_str(), "0"),
        length => digits.split_at(length - 2),
    };
    let minutes = i64::from(hours.parse::<u8>().ok().filter(|hours| *hours < 24)?) * 60
        + minutes.parse::<i64>().ok()?;
    match sign {
        "+" => Some(TimeDelta::minutes(minutes)),
        "-" => Some(TimeDelta::minutes(-minutes)),
        _ => None,
    }
}

fn day(text: &str, order: DateOrder) -> Option<NaiveDate> {
    let (mut numbers, mut month) = (Vec::with_capacity(3), None);
    for word in text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
        let (digits, letters) =
            word.split_at(word.find(|c: char| !c.is_ascii_digit()).unwrap_or(word.len()));
        numbers.extend((!digits.is_empty()).then_some(digits));
        let is_filler = ["", "t", "at", "of", "st", "nd", "rd", "th"].contains(&letters);
        if !is_filler && letters.parse::<Weekday>().is_err() {
            let name = if letters == "sept" { "sep" } else { letters };
            month =
                Some(name.parse::<Month>().ok().filter(|_| month.is_none())?.number_from_month());
        }
    }
    let (year, month, day) = match (month, &numbers[..], order) {
        (Some(month), &[year, day], _)
            if year.len() == 4 || order == DateOrder::Ymd && day.len() <= 2 =>
        {
            (year, month, day)
        }
        (Some(month), &[day, year], _) => (year, month, day),
        (None, &[year, month, day], _) if year.len() == 4 => (year, month.parse().ok()?, day),
        (None, &[year, month, day], DateOrder::Ymd) if day.len() <= 2 => {
            (year, month.parse().ok()?, day)
        }
        (None, &[day, month, year], DateOrder::Dmy)
        | (None, &[month, day, year], DateOrder::Mdy) => (year, month.parse().ok()?, day),
        _ => return None,
    };
    let year = match (year.len(), year.parse().ok()?) {
        (2, year @ ..70) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) => year,
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year, month, day.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_berlin(text: &str) -> Option<String> {
        let time = Zone::parse("Europe/Berlin").unwrap().read(text, DateOrder::Dmy);
        time.map(|time| time.to_string())
    }

    #[test]
    fn the_usual_spellings_name_the_same_time() {
        for text in [
            "2026-03-04 17:30:00",
            "2026-03-04T16:30:00Z",
            "2026-03-04T17:30:00.000000+01:00",
            "2026-03-04 11:30:00-05",
            "2026-03-04 22:00:00 +0530",
            "2026-03-04 16:30:00 +0000 UTC",
            "2026-03-04 16:30 UTC",
            "2026/3/4 17:30",
            "04.03.2026 17:30",
            "4/3/26, 5:30\u{202f}PM",
            "04-Mar-26 17:30",
            "March 4th, 2026 at 5:30pm",
            "Wed, 04 Mar 2026 16:30:00 GMT",
            "Wed Mar 04 2026 17:30:00 GMT+0100 (Central European Standard Time)",
            "1772641800",
            "1772641800000",
            "20260304173000",
            "202603041730",
            "46085,7291666667",
        ] {
            assert_eq!(in_berlin(text).as_deref(), Some("2026-03-04T16:30:00Z"), "{text}");
        }
    }

    #[test]
    fn clocks_that_change_or_start_at_twelve_are_read() {
        for (text, time) in [
            ("2026-03-29 02:30", "2026-03-29T01:30:00Z"),
            ("2026-10-25 02:30", "2026-10-25T00:30:00Z"),
            ("2026-01-02 12:05 AM UTC", "2026-01-02T00:05:00Z"),
            ("2026-01-02 12:05:00.25 PM UTC", "2026-01-02T12:05:00.250Z"),
            ("20260102", "2026-01-01T23:00:00Z"),
        ] {
            assert_eq!(in_berlin(text).as_deref(), Some(time), "{text}");
        }
    }

    #[test]
    fn what_is_not_certain_is_refused() {
        for text in [
            "soon",
            "2026",
            "March 2026",
            "2026-02-30",
            "03/13/2026",
            "17:30",
            "2026-03-04 25:00",
            "2026-03-04 13:00 pm",
            "2026-03-04 17:30 EST",
            "2026-03-04 17:30 (PST)",
            "2026-03-04 17:30:00:00",
            "4 März 2026",
            "2026-03-04 17:30 é",
            "2026-03-04 17:30+1é",
        ] {
            assert_eq!(in_berlin(text), None, "{text}");
        }
    }
}
