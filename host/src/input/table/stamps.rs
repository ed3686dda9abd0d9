//! Dates and times of day.

use jiff::civil::{DateTime, Time};
use jiff::{SignedDuration, Timestamp};

/// The time since 1970, or since midnight. Only forms in which the day and the month cannot be confused are read.
pub fn stamp(cell: &str) -> Option<SignedDuration> {
    let (date, time) = cell.split_once([' ', 'T']).map_or((cell, ""), |(date, _)| cell.split_at(date.len()));
    let text = match date.split(['-', '/', '.']).collect::<Vec<_>>()[..] {
        [year, month, day] if year.len() == 4 => format!("{year}-{month:0>2}-{day:0>2}{time}"),
        [day, month, year] if year.len() == 4 && date.contains('.') => format!("{year}-{month:0>2}-{day:0>2}{time}"),
        _ if cell.contains(':') => {
            let padding = if cell.find(':') == Some(1) { "0" } else { "" };
            return Some(format!("{padding}{cell}").parse::<Time>().ok()?.duration_since(Time::midnight()));
        }
        _ => return None,
    };
    let local = || Some(text.parse::<DateTime>().ok()?.duration_since(jiff::civil::date(1970, 1, 1).into()));
    text.parse::<Timestamp>().ok().map(Timestamp::as_duration).or_else(local)
}

#[cfg(test)]
mod tests {
    #[test]
    fn stamps_are_seconds_since_1970_or_midnight() {
        let day = 19_782.0 * 86_400.0;
        let cases = [
            ("2024-02-29", Some(day)),
            ("2024/2/29 01:00:00.25", Some(day + 3600.25)),
            ("29.02.2024 01:00", Some(day + 3600.0)),
            ("2024-02-29T03:00:00+02:00", Some(day + 3600.0)),
            ("9:01:02,5", Some(32_462.5)),
            ("02/03/2024", None),
            ("2023-02-29", None),
            ("1.5", None),
        ];
        for (cell, seconds) in cases {
            assert_eq!(super::stamp(cell).map(|since| since.as_secs_f64()), seconds, "{cell}");
        }
    }
}
