//! Reads times in the spellings that databases, spreadsheets and people use.

use chrono::{DateTime, Month, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone, Weekday};

use super::rewrite::Rewrites;
use crate::domain::{
    error::{Parsed, quoted},
    time::{DAY, Timestamp},
};

const MAX_BYTES: usize = 200;

const UNIQUE_ZONES: [(&str, &str); 18] = [
    ("AEDT", "+11"),
    ("AEST", "+10"),
    ("CEST", "+2"),
    ("CET", "+1"),
    ("EDT", "-4"),
    ("EEST", "+3"),
    ("EET", "+2"),
    ("HKT", "+8"),
    ("JST", "+9"),
    ("KST", "+9"),
    ("MDT", "-6"),
    ("MSK", "+3"),
    ("NZDT", "+13"),
    ("NZST", "+12"),
    ("PDT", "-7"),
    ("SGT", "+8"),
    ("WEST", "+1"),
    ("WET", "+0"),
];

/// For text in lower case. The months are those of Dutch, French, German, Italian, Portuguese and Spanish.
static REWRITES: Rewrites = Rewrites::new(&[
    ("^'", ""),
    (r"^/date\((\d{13})([+-]\d{4})?\)/$", "$1"),
    (r"[−‐–]", "-"),
    (r"^(\d{4})(\d\d)(\d\d)[t_ -](\d\d):?(\d\d):?(\d\d)?", "$1-$2-$3 $4:$5:${6}"),
    (r"(:\d\d):($|\D)", "$1$2"),
    (r"^(\d{4}-\d\d-\d\d)[t_ -](\d\d)[.-](\d\d)[.-](\d\d)", "$1 $2:$3:$4"),
    (r"^(\d\d?)([a-z]{3})(\d{4}|\d\d)(:|$| )", "$1 $2 $3 "),
    (r"^(\d+) *[年년] *(\d+) *[月월] *(\d+) *[日일]", "$1-$2-$3 "),
    (r"(\d+) *[時时시] *(\d+) *[分분] *(\d+) *[秒초]", "$1:$2:$3"),
    (r"(\d+) *[時时시] *(\d+) *[分분]", "$1:$2"),
    (r"\b([ap])\. ?m\.?", "${1}m"),
    (r"([ ,])(\d\d?) ?[h.] ?(\d\d)( ?[ap]m| uhr)?$", "$1$2:$3$4"),
    (r"([ ,])(\d\d?) ?([ap]m)\b", "$1$2:00$3"),
    (r"^(\d\d?:[\d:]+(?: ?[ap]m)?),? (.+)$", "$2 $1"),
    // As the command `date` prints it, with the year last.
    (r"^(.+) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$", "$1 $3 $2"),
    (r"\b(à|alle|a las|às|de|del|om|on|uhr|um)\b|(\d)(er|º|o)\b", "$2"),
    (r"\b(tues|thur|thurs)\b", ""),
    (r"\b(ene|enero|gen|gennaio|janeiro|januar|januari|janv|janvier|jän|jänner)\b", "jan"),
    (r"\b(febbraio|febrero|februar|februari|fev|fevereiro|févr|février)\b", "feb"),
    (r"\b(maart|mars|marzo|março|mrt|mrz|mär|märz)\b", "mar"),
    (r"\b(abr|abril|aprile|avr|avril)\b", "apr"),
    (r"\b(mag|maggio|mai|maio|mayo|mei)\b", "may"),
    (r"\b(giu|giugno|juin|junho|juni|junio)\b", "jun"),
    (r"\b(juil|juillet|julho|juli|julio|lug|luglio)\b", "jul"),
    (r"\b(ago|agosto|août|augustus)\b", "aug"),
    (r"\b(septembre|septiembre|set|setembro|settembre)\b", "sep"),
    (r"\b(octobre|octubre|okt|oktober|ott|ottobre|out|outubro)\b", "oct"),
    (r"\b(novembre|novembro|noviembre)\b", "nov"),
    (r"\b(dez|dezember|dezembro|dic|dicembre|diciembre|déc|décembre)\b", "dec"),
]);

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

    /// Takes a date or a time that begins with its year.
    pub fn instant(self, text: &str) -> Parsed<Timestamp> {
        let has_year = text.split_once('-').is_some_and(|(year, _)| year.len() == 4);
        self.read(text, DateOrder::Ymd).filter(|_| has_year).ok_or_else(|| {
            format!("is {}; write a date such as 2026-03-01, or a time", quoted(text))
        })
    }

    /// When a month such as "2026-03" begins, and when the next does.
    pub fn month(self, text: &str) -> Parsed<(Timestamp, Timestamp)> {
        let first = chrono::NaiveDate::parse_from_str(&format!("{text}-01"), "%Y-%m-%d")
            .ok()
            .filter(|_| text.find('-') == Some(4));
        let first = first.ok_or_else(|| {
            format!("is {}; write the year and the month, such as 2026-03", quoted(text))
        })?;
        Ok((
            self.instant(&first.to_string())?,
            self.instant(&(first + chrono::Months::new(1)).to_string())?,
        ))
    }

    /// Reads a time between 1970 and a day from `now`. An empty text gives `None`, and so does what
    /// programs write for one: "0000-00-00", and the first day of 1970.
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
            Some(time) if (Timestamp(0).minus(DAY)..Timestamp(0).plus(DAY)).contains(&time) => {
                Ok(None)
            }
            Some(time) if time.0 >= 0 => Ok(Some(time)),
            _ => Err(format!(
                "is {}; write a time since 1970, such as 2026-03-04 17:30:00",
                quoted(text)
            )),
        }
    }

    pub(super) fn read(self, text: &str, order: DateOrder) -> Option<Timestamp> {
        if text.len() > MAX_BYTES {
            return None;
        }
        self.read_plain(text, order).or_else(|| self.read_with_zone(text, order))
    }

    /// Takes a time that may end in the name of a zone. An abbreviation such as EST stands for several,
    /// so it must be one that this zone has at that time, unless it is among `UNIQUE_ZONES`.
    fn read_with_zone(self, text: &str, order: DateOrder) -> Option<Timestamp> {
        let read =
            |zone: Self, text: &str| zone.read_plain(&REWRITES.apply(&text.to_lowercase()), order);
        read(self, text).or_else(|| {
            let (rest, name) = text.trim_end_matches([')', ']']).rsplit_once([' ', '(', '['])?;
            if let Some((_, offset)) = UNIQUE_ZONES.iter().find(|(known, _)| *known == name) {
                read(self, &format!("{rest} {offset}"))
            } else if name.contains('/') {
                read(Self::parse(name).ok()?, rest)
            } else {
                let time = read(self, rest)?;
                let local = DateTime::from_timestamp_micros(time.0)?.with_timezone(&self.0);
                (local.format("%Z").to_string() == name).then_some(time)
            }
        })
    }

    fn read_plain(self, text: &str, order: DateOrder) -> Option<Timestamp> {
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
    /// spreadsheet's days, 9 or 10 Unix seconds, 13, 16 or 19 its smaller parts, and 8, 12 or 14 a date such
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
            16 => Some(Timestamp(number)),
            19 => Some(Timestamp(number / 1000)),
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
            "1772641800000000",
            "/Date(1772641800000)/",
            "20260304T163000Z",
            "20260304T1730",
            "2026-03-04_17-30-00",
            "04MAR2026:17:30:00",
            "'2026-03-04 17:30",
            "2026-03-04 17:30 CET",
            "2026-03-05 01:30 JST",
            "2026-03-04 11:30 America/New_York",
            "2026-03-04T17:30+01:00[Europe/Berlin]",
            "Wed Mar 4 16:30:00 UTC 2026",
            "5:30 p.m. 4/3/2026",
            "4. März 2026 um 17.30 Uhr",
            "4 mars 2026 à 17h30",
            "4 de marzo de 2026, 17:30",
            "2026年3月4日 17時30分",
            "２０２６/０３/０４ １７:３０",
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
            ("Jan 2, 2026 5pm", "2026-01-02T16:00:00Z"),
        ] {
            assert_eq!(in_berlin(text).as_deref(), Some(time), "{text}");
        }
    }

    #[test]
    fn an_abbreviation_that_several_zones_share_is_read_only_in_its_own() {
        let time =
            Zone::parse("America/New_York").unwrap().read("2026-03-04 11:30 EST", DateOrder::Mdy);
        assert_eq!(time.unwrap().to_string(), "2026-03-04T16:30:00Z");
    }

    proptest::proptest! {
        #![proptest_config(crate::domain::seeded())]

        #[test]
        fn every_format_gives_back_its_time(minutes in 15_000_000..30_000_000_i64) {
            let time = DateTime::from_timestamp(minutes * 60, 0).unwrap();
            for format in [
                "%s", "%+", "%c", "%d.%m.%Y %H.%M", "%Y-%m-%d_%H-%M-%S", "%Y%m%dT%H%M%SZ", "%d%b%Y:%T", "%-I:%M %p %d/%m/%Y",
                "%A, %B %-d, %Y at %-I:%M%P", "%Y年%-m月%-d日 %R",
            ] {
                let text = time.format(format).to_string();
                let read = Zone::parse("UTC").unwrap().read(&text, DateOrder::Dmy);
                assert_eq!(read, Some(Timestamp(time.timestamp_micros())), "{text}");
            }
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
            "4 listopad 2026",
            "2026-03-04 17:30 é",
            "2026-03-04 17:30+1é",
        ] {
            assert_eq!(in_berlin(text), None, "{text}");
        }
    }
}
