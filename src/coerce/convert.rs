//! What `convert` steps make of a value.

use jiff::civil::{DateTime, Time};
use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

use crate::json::{At, Doc, Kind, Parser};
use crate::types::Encoding;

/// The JSON text that the scalar at `at` converts to, or `None` if it is not in that form.
/// With `as_date`, a format with no time of day gives a date in place of midnight.
pub(super) fn convert(
    encoding: &Encoding,
    as_date: bool,
    doc: &Doc<'_>,
    at: At,
) -> Option<Result<Vec<u8>, &'static str>> {
    let time = match encoding {
        Encoding::JsonText => {
            let text = doc.str(at)?.as_bytes();
            return Parser::once(text, |_| Ok(text.to_vec())).ok();
        }
        Encoding::Epoch(places) if doc.kind(at) == Kind::Number => doc.number(at, |count| {
            let nanoseconds = count.shifted(9 - i64::from(*places));
            if !nanoseconds.is_whole() {
                return Err("it is finer than a nanosecond");
            }
            let (seconds, fraction) =
                (nanoseconds.floor().div_euclid(BILLION), nanoseconds.floor().rem_euclid(BILLION));
            let parts = i64::try_from(seconds).ok().zip(i32::try_from(fraction).ok());
            parts
                .and_then(|(seconds, fraction)| {
                    EPOCH.checked_add(SignedDuration::new(seconds, fraction)).ok()
                })
                .ok_or(OUT_OF_RANGE)
        }),
        Encoding::Epoch(_) => return None,
        Encoding::DateFormat(format) => {
            let parts = strtime::parse(format, doc.str(at)?).ok()?;
            if as_date && parts.hour().is_none() {
                return Some(Ok(format!("\"{}\"", parts.to_date().ok()?).into_bytes()));
            }
            Ok(instant(&parts)?)
        }
    };
    Some(time.and_then(|time| {
        let text = format!("\"{time}Z\"");
        if text.starts_with("\"-") { Err(OUT_OF_RANGE) } else { Ok(text.into_bytes()) }
    }))
}

const BILLION: i128 = 1_000_000_000;
const OUT_OF_RANGE: &str = "the time is not in the years 0 to 9999";

/// Civil times reach the last second of 9999, a common stand-in for "never". Timestamps do not.
const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// The time in UTC, which a time with no offset is taken to be in.
fn instant(parts: &BrokenDownTime) -> Option<DateTime> {
    parts.to_timestamp().ok().map(|time| Offset::UTC.to_datetime(time)).or_else(|| {
        let time = if parts.hour().is_some() { parts.to_time().ok()? } else { Time::midnight() };
        let offset = SignedDuration::from_secs(parts.offset().map_or(0, Offset::seconds).into());
        parts.to_date().ok()?.to_datetime(time).checked_sub(offset).ok()
    })
}

/// Why `format` can never give a time, if that is so.
pub(super) fn flaw(format: &str) -> Option<String> {
    if format.contains("%Q") || format.contains("%:Q") {
        return Some("it names a time zone, and only offsets such as %z are read".to_owned());
    }
    let sample = Timestamp::constant(1_000_000_000, 0).to_zoned_datetime(jiff::tz::TimeZone::UTC);
    match strtime::format(format, &sample).and_then(|text| strtime::parse(format, text)) {
        Ok(parts) => instant(&parts).is_none().then(|| "it lacks a part of the date or the time".to_owned()),
        Err(error) => Some(error.to_string()),
    }
}
